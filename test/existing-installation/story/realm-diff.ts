/** For each list in a realm's export, the field that identifies an item of that list. */
const IDENTIFYING_FIELD = {
  clients: "clientId",
  clientScopes: "name",
  authenticationFlows: "alias",
  authenticatorConfig: "alias",
  requiredActions: "alias",
  identityProviders: "alias",
  groups: "name",
  users: "username",
  organizations: "alias",
  realmRoles: "name",
};

/**
 * Normalises a value for comparison. Keycloak returns lists in no fixed order, and treats an empty string or list the
 * same as a missing value.
 */
function canonical(value) {
  if (Array.isArray(value))
    return value.length === 0 ? undefined : value.map((each) => JSON.stringify(canonical(each))).sort();
  if (typeof value !== "object" || value === null) return value === "" ? undefined : value;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, canonical(value[key])]),
  );
}

/**
 * Exports the realm, including its users, as a map with one entry for each realm setting, client, role, flow and so on.
 * A key is a name such as "clients shop", and its value is normalised JSON.
 */
export async function snapshotRealm(realm) {
  const {
    roles,
    users: serviceAccounts = [],
    ...exported
  } = await realm.post("/partial-export?exportClients=true&exportGroupsAndRoles=true");
  const organizations = [];
  for (const { id } of await realm.get("/organizations")) organizations.push(await realm.get(`/organizations/${id}`));
  const all = {
    ...exported,
    organizations,
    realmRoles: roles.realm,
    users: [...serviceAccounts, ...(await realm.get("/users?briefRepresentation=false"))],
    clients: exported.clients.map((client) => ({
      ...client,
      roles: roles.client[client.clientId],
      scope: [exported.scopeMappings ?? [], ...Object.values(exported.clientScopeMappings ?? {})]
        .flat()
        .filter((each) => each.client === client.clientId),
    })),
    scopeMappings: exported.scopeMappings?.filter((each) => !each.client),
    clientScopeMappings: undefined,
    profile: await realm.get("/users/profile"),
  };
  const entries = Object.entries(all).flatMap(([kind, value]) => {
    if (kind === "attributes") return Object.entries(value).map(([name, each]) => [`attributes ${name}`, each]);
    return kind in IDENTIFYING_FIELD
      ? (value ?? []).map((each) => [`${kind} ${each[IDENTIFYING_FIELD[kind]]}`, each])
      : [[kind, value]];
  });
  return new Map(entries.map(([name, value]) => [name, JSON.stringify(canonical(value))]));
}

/** Returns the sorted names of the entries that were added, removed or changed between two realm snapshots. */
export const changedEntries = (before, after) =>
  [...new Set([...before.keys(), ...after.keys()])].filter((name) => before.get(name) !== after.get(name)).sort();

/**
 * Pairs each kind of line that a `cloaksync realm` command prints in its plan with a function that names the snapshot
 * entries which that step should change.
 */
const PLAN_LINES = [
  [/^(?:Create|Disable|Enable) the client (?!scope)(.+)/, (id) => [`clients ${id}`]],
  [/^Create the client scope (.+)/, (name) => [`clientScopes ${name}`]],
  [/^Create the realm role (.+)/, (name) => [`realmRoles ${name}`]],
  [/^(?:Create the role \S+ of cloaksync|Record|Save|Forget)/, () => ["clients cloaksync"]],
  [/^Give (\S+) the role/, (id) => [`users service-account-${id}`]],
  [/^Add the event listener/, () => ["eventsListeners"]],
  [/^Set the realm's (.+)/, (list) => [...list.matchAll(/(\w+) to /g)].map(([, field]) => field)],
  [/^(?:Turn|Unregister) the action (\S+)/, (alias) => [`requiredActions ${alias}`]],
  [/^Make "(.+)" the realm's (\w+)/, (alias, binding) => [`authenticationFlows ${alias}`, binding]],
  [/^(?:Create|Delete) the flow "(.+)"/, (alias) => [`authenticationFlows ${alias}`]],
  [/^(?:Set up|Disable) the provider (\w+)/, (alias) => [`identityProviders ${alias}`]],
  [/^Reserve the domains/, () => ["attributes cloaksync.reservedDomains"]],
];

/** Returns the sorted names of the snapshot entries that a printed plan says it changes. */
export function entriesListedInPlan(plan) {
  const entries = plan
    .split("\n")
    .flatMap((line) =>
      PLAN_LINES.flatMap(([pattern, entriesOf]) =>
        pattern.test(line) ? entriesOf(...pattern.exec(line).slice(1)) : [],
      ),
    );
  return [...new Set(entries)].sort();
}
