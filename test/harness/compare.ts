const names = (roles) => roles.map(({ name }) => name).sort();
const sortedBy = (key, items) => items.toSorted((a, b) => (a[key] < b[key] ? -1 : 1));
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

async function effectiveRoles(getUserPath, clients) {
  const [roles, ...byClient] = await Promise.all([
    getUserPath("/role-mappings/realm/composite"),
    ...clients.map((client) => getUserPath(`/role-mappings/clients/${client.id}/composite`)),
  ]);
  return {
    realmRoles: names(roles),
    clientRoles: Object.fromEntries(
      clients
        .map(({ clientId }, index) => [clientId, names(byClient[index])])
        .filter(([, assigned]) => assigned.length > 0),
    ),
  };
}

/**
 * Whether one of these groups has an ancestor that no longer exists. Keycloak has no foreign key from a group to its
 * parent, so a child group that is created while its parent is being deleted survives.
 */
async function hasOrphanedGroup(realm, groups) {
  for (let { parentId } of groups) {
    while (parentId) {
      const response = await realm.send("GET", `/groups/${parentId}`);
      if (response.status === 404) return true;
      ({ parentId } = await response.json());
    }
  }
  return false;
}

/**
 * Reads a user through Keycloak's own admin API, so that the result does not depend on our extension. That API fails to
 * list the roles of a user in an orphaned group, so such a user has `orphanedGroup: true` instead of roles.
 */
export async function accordingToKeycloak(realm, id, clients) {
  const getUserPath = (path) => realm.get(`/users/${id}${path}`);
  const [user, groups, links, organizations] = await Promise.all([
    getUserPath(""),
    getUserPath("/groups?max=1000"),
    getUserPath("/federated-identity"),
    realm.get(`/organizations/members/${id}/organizations`),
  ]);
  const roles = await effectiveRoles(getUserPath, clients).catch(async (error) => {
    if (!/\/composite answered 500/.test(error.message) || !(await hasOrphanedGroup(realm, groups))) throw error;
    return { orphanedGroup: true };
  });
  return {
    keycloakId: id,
    username: user.username,
    email: user.email ?? null,
    emailVerified: user.emailVerified,
    firstName: user.firstName ?? null,
    lastName: user.lastName ?? null,
    enabled: user.enabled,
    attributes: mapValues(user.attributes ?? {}, (values) => values.toSorted()),
    ...roles,
    groups: groups.map(({ path }) => path).sort(),
    identities: sortedBy(
      "provider",
      links.map((link) => ({ provider: link.identityProvider, subject: link.userId, username: link.userName ?? null })),
    ),
    tenants: organizations.map(({ alias }) => alias).sort(),
  };
}

/** Converts a user from our API to the shape that `accordingToKeycloak` returns, so that the two can be compared. */
export function accordingToMirror(user) {
  const { keycloakId, username, email, emailVerified, firstName, lastName, enabled, attributes } = user;
  return {
    keycloakId,
    username,
    email,
    emailVerified,
    firstName,
    lastName,
    enabled,
    attributes,
    realmRoles: user.realmRoles.toSorted(),
    clientRoles: mapValues(user.clientRoles, (assigned) => assigned.toSorted()),
    groups: user.groups.toSorted(),
    identities: sortedBy("provider", user.identities),
    tenants: user.memberships.map(({ slug }) => slug).sort(),
  };
}
