import { randomInt } from "node:crypto";
import { operatorClient } from "../../dev/accounts.ts";
import { idOf } from "../../sync-service/src/keycloak/admin.ts";
import { findClient } from "../../sync-service/src/realm/sync-plan.ts";
import { load } from "../load.ts";
import { alternate, milliseconds, type Row } from "../measure.ts";
import { createMember, signIn } from "../people.ts";
import type { Rig } from "../rig.ts";

/** Far more than there are connections, so that requests which meet are seldom the same person's. */
const PEOPLE = 64;

export async function gateway(rig: Rig): Promise<Row[]> {
  const { keycloak, backend } = rig.stack;
  const admin = operatorClient(rig.stack);
  const id = idOf(await findClient(admin, backend.clientId), "backend");
  await admin.clients.update({ id }, { attributes: { "allow.token.introspection.without.audience.check": "true" } });

  const tokens = await Promise.all(Array.from({ length: PEOPLE }, async () => signIn(rig, await createMember(rig))));
  const anyToken = () => tokens[randomInt(PEOPLE)];
  const url = `${keycloak.url}/realms/${keycloak.realm}/protocol/openid-connect/token`;
  const introspection = () =>
    ({
      method: "POST",
      path: "/introspect",
      headers: {
        authorization: `Basic ${btoa(`${backend.clientId}:${backend.clientSecret}`)}`,
        "content-type": "application/x-www-form-urlencoded",
      },
      body: `token=${anyToken()}`,
    }) as const;
  if (!(await (await fetch(`${url}/introspect`, introspection())).text()).includes('"active":true'))
    throw new Error("Keycloak does not find the token active");
  await rig.untilIdle();
  const verify = (token: () => string | undefined) => () =>
    load(rig.api.url, "", () => [{ path: "/auth/verify", headers: { authorization: `Bearer ${token()}` } }]);
  const introspect = () => load(url, "", () => [introspection()]);
  // Keycloak's code needs half a minute to be compiled.
  for (let round = 0; round < 5; round++) await introspect();
  const result = await alternate(rig, {
    one: verify(() => tokens[0]),
    many: verify(anyToken),
    keycloak: introspect,
  });
  const against = {
    unit: "a second",
    baseline: result("keycloak"),
    baselineName: "Keycloak's introspection",
    goal: { atLeast: 3 },
  };
  return [
    { work: "/auth/verify, one caller", measured: result("one"), ...against },
    { work: `/auth/verify, ${PEOPLE} people`, measured: result("many"), ...against },
  ];
}

/** Events a second, for a reader who starts at the oldest. */
export async function catchUp(rig: Rig): Promise<number> {
  let read = 0;
  const took = await milliseconds(async () => {
    for (let cursor = ""; read < rig.users; ) {
      const page: { data: unknown[]; nextCursor: string } = JSON.parse(
        await rig.api.call("GET", `/events?limit=1000${cursor}`),
      );
      if (page.data.length === 0) throw new Error("The feed ended before the backfill's events did");
      read += page.data.length;
      cursor = `&cursor=${page.nextCursor}`;
    }
  });
  return (1000 * read) / took;
}
