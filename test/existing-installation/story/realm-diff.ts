const NAMED_BY = {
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

/** Keycloak lists sets in any order, and takes an empty text or list for none. */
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

/** The realm's export with its people, as one text for each field, client, role, flow and so on. */
export async function thingsIn(realm) {
  const {
    roles,
    users: accounts = [],
    ...exported
  } = await realm.post("/partial-export?exportClients=true&exportGroupsAndRoles=true");
  const organizations = [];
  for (const { id } of await realm.get("/organizations")) organizations.push(await realm.get(`/organizations/${id}`));
  const all = {
    ...exported,
    organizations,
    realmRoles: roles.realm,
    users: [...accounts, ...(await realm.get("/users?briefRepresentation=false"))],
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
  const things = Object.entries(all).flatMap(([kind, value]) => {
    if (kind === "attributes") return Object.entries(value).map(([name, each]) => [`attributes ${name}`, each]);
    return kind in NAMED_BY ? (value ?? []).map((each) => [`${kind} ${each[NAMED_BY[kind]]}`, each]) : [[kind, value]];
  });
  return new Map(things.map(([name, value]) => [name, JSON.stringify(canonical(value))]));
}

export const differences = (before, after) =>
  [...new Set([...before.keys(), ...after.keys()])].filter((name) => before.get(name) !== after.get(name)).sort();

/** The things that each kind of line in a plan says it changes. */
const ANNOUNCED = [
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

export function announcedIn(plan) {
  const things = plan
    .split("\n")
    .flatMap((line) =>
      ANNOUNCED.flatMap(([pattern, thingsOf]) => (pattern.test(line) ? thingsOf(...pattern.exec(line).slice(1)) : [])),
    );
  return [...new Set(things)].sort();
}
