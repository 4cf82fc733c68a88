import { operatorClient } from "../../dev/accounts.ts";
import { idOf } from "../../sync-service/src/keycloak/admin.ts";
import { findClient } from "../../sync-service/src/realm/sync-plan.ts";
import { load } from "../load.ts";
import { alternate, milliseconds, type Row } from "../measure.ts";
import type { Rig } from "../rig.ts";
import { signIn } from "./overhead.ts";

export async function gateway(rig: Rig): Promise<Row[]> {
  const { keycloak, backend, users } = rig.stack;
  const admin = operatorClient(rig.stack);
  const id = idOf(await findClient(admin, backend.clientId), "backend");
  await admin.clients.update({ id }, { attributes: { "allow.token.introspection.without.audience.check": "true" } });

  const token = await signIn(rig, users.owner);
  const url = `${keycloak.url}/realms/${keycloak.realm}/protocol/openid-connect/token`;
  const request = {
    method: "POST",
    headers: {
      authorization: `Basic ${btoa(`${backend.clientId}:${backend.clientSecret}`)}`,
      "content-type": "application/x-www-form-urlencoded",
    },
    body: `token=${token}`,
  } as const;
  if (!(await (await fetch(`${url}/introspect`, request)).text()).includes('"active":true'))
    throw new Error("Keycloak does not find the token active");
  const result = await alternate(rig, {
    ours: () => load(rig.api.url, token, () => [{ path: "/auth/verify" }]),
    keycloak: () => load(url, token, () => [{ ...request, path: "/introspect" }]),
  });
  return [
    {
      work: "/auth/verify",
      unit: "a second",
      measured: result("ours"),
      baseline: result("keycloak"),
      baselineName: "Keycloak's introspection",
      goal: { atLeast: 3 },
    },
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
