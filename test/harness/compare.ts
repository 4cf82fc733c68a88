const names = (roles) => roles.map(({ name }) => name).sort();
const sortedBy = (key, items) => items.toSorted((a, b) => (a[key] < b[key] ? -1 : 1));
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

async function effectiveRoles(at, clients) {
  const [roles, ...byClient] = await Promise.all([
    at("/role-mappings/realm/composite"),
    ...clients.map((client) => at(`/role-mappings/clients/${client.id}/composite`)),
  ]);
  return {
    realmRoles: names(roles),
    clientRoles: Object.fromEntries(
      clients.map(({ clientId }, index) => [clientId, names(byClient[index])]).filter(([, held]) => held.length > 0),
    ),
  };
}

/** Keycloak has no foreign key from a group to its parent, so a child that is made while its parent is deleted stays. */
async function hasOrphanedGroup(realm, groups) {
  for (let { parentId } of groups) {
    while (parentId) {
      const answer = await realm.send("GET", `/groups/${parentId}`);
      if (answer.status === 404) return true;
      ({ parentId } = await answer.json());
    }
  }
  return false;
}

/**
 * A user as Keycloak's own admin API tells them, and not as the extension does. That API cannot list the roles of an orphaned
 * group's members, who have `orphanedGroup` in their place.
 */
export async function accordingToKeycloak(realm, id, clients) {
  const at = (path) => realm.get(`/users/${id}${path}`);
  const [user, groups, links, organizations] = await Promise.all([
    at(""),
    at("/groups?max=1000"),
    at("/federated-identity"),
    realm.get(`/organizations/members/${id}/organizations`),
  ]);
  const roles = await effectiveRoles(at, clients).catch(async (error) => {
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

/** The same facts from a user of our API. */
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
    clientRoles: mapValues(user.clientRoles, (held) => held.toSorted()),
    groups: user.groups.toSorted(),
    identities: sortedBy("provider", user.identities),
    tenants: user.memberships.map(({ slug }) => slug).sort(),
  };
}
