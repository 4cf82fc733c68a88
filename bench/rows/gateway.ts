import { randomInt, randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type autocannon from "autocannon";
import { operatorClient } from "../../dev/accounts.ts";
import { idOf } from "../../sync-service/src/base/keycloak/admin.ts";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { findClient } from "../../sync-service/src/setup/realm/client-attributes.ts";
import { measureThroughput } from "../load.ts";
import { alternate, type Row, warmUpUntilStable } from "../measure.ts";
import { createMembers, type Member, signIn } from "../people.ts";
import { ApiClient, type Rig } from "../rig.ts";

/**
 * Far more callers than the load generator has connections, so that concurrent requests are seldom from the same
 * caller.
 */
const CALLERS = 64;
const CHANGES_A_SECOND = 10;

const anyOf = (tokens: string[]) => tokens[randomInt(tokens.length)] ?? "";

async function introspectionLoad(rig: Rig, tokens: string[]): Promise<() => Promise<number>> {
  const { keycloak, backend } = rig.stack;
  const admin = operatorClient(rig.stack);
  const id = idOf(await findClient(admin, backend.clientId), "backend");
  await admin.clients.update({ id }, { attributes: { "allow.token.introspection.without.audience.check": "true" } });
  const url = `${keycloak.url}/realms/${keycloak.realm}/protocol/openid-connect/token`;
  const request = () =>
    ({
      method: "POST",
      path: "/introspect",
      headers: {
        authorization: `Basic ${btoa(`${backend.clientId}:${backend.clientSecret}`)}`,
        "content-type": "application/x-www-form-urlencoded",
      },
      body: `token=${anyOf(tokens)}`,
    }) satisfies autocannon.Request;
  if (!(await (await fetch(`${url}/introspect`, request())).text()).includes('"active":true'))
    throw new Error("Keycloak does not find the token active");
  return () => measureThroughput(url, "", () => [request()]);
}

function verifyLoad(rig: Rig, tokens: string[], path = "/auth/verify"): () => Promise<number> {
  return () =>
    measureThroughput(rig.api.url, "", () => [{ path, headers: { authorization: `Bearer ${anyOf(tokens)}` } }]);
}

async function issueKeys(rig: Rig, token: string): Promise<string[]> {
  const owner = new ApiClient(rig.api.url, { token: async () => token });
  const { user, activeTenant } = JSON.parse(await owner.call("GET", "/auth/me"));
  await rig.db.query("UPDATE memberships SET role = 'OWNER' WHERE user_id = $1", [user.id]);
  const path = `/tenants/${activeTenant.id}/api-keys`;
  const issue = async () => JSON.parse(await owner.call("POST", path, { name: "Bench", scopes: ["sms:send"] })).secret;
  return Promise.all(Array.from({ length: CALLERS }, issue));
}

/**
 * Wraps `measure` so that the calling users are renamed while it runs. Each rename invalidates that user's cache entry,
 * both in our service and in Keycloak.
 */
function whileChanging(rig: Rig, people: Member[], measure: () => Promise<number>): () => Promise<number> {
  return async () => {
    const renames: Promise<unknown>[] = [];
    const rename = () =>
      rig.admin.call("PUT", `/users/${people[renames.length % people.length]?.id}`, { firstName: randomUUID() });
    const timer = setInterval(() => renames.push(rename()), 1000 / CHANGES_A_SECOND);
    const measured = await measure().finally(() => clearInterval(timer));
    await Promise.all(renames);
    await rig.untilIdle();
    return measured;
  };
}

/**
 * Measures the cost of rate limiting. The service reserves 1% of a limit at a time from a counter in the database. The
 * limit here is too high for the load to reach, but low enough that each round needs several such reservations.
 */
async function rateLimit(rig: Rig, keys: string[]): Promise<Row> {
  const CONFIG_FILE = join(rig.stack.folder, "limited.yaml");
  const shipped = readFileSync(join(packageRoot, "realm-config/cloaksync.yaml"), "utf8");
  writeFileSync(CONFIG_FILE, `${shipped}\nrateLimits: { apiKeys: { basic: 600000 } }\n`);
  const restart = (env = {}) => rig.controlPart("stop", "service").then(() => rig.controlPart("start", "service", env));
  await restart({ CONFIG_FILE });
  const result = await alternate(
    { rounds: 3 * rig.rounds },
    { counted: verifyLoad(rig, keys, "/auth/verify?rateLimit=true"), free: verifyLoad(rig, keys) },
  );
  await restart();
  return {
    work: "The same keys under a rate limit",
    unit: "a second",
    measured: result("counted"),
    baseline: result("free"),
    baselineName: "not counted",
    goal: { atLeast: 0.9 },
  };
}

export async function gateway(rig: Rig): Promise<Row[]> {
  const people = await createMembers(rig, CALLERS);
  const tokens = await Promise.all(people.map((person) => signIn(rig, person)));
  const [verify, introspect] = [verifyLoad(rig, tokens), await introspectionLoad(rig, tokens)];
  await rig.untilIdle();
  await warmUpUntilStable(introspect);
  const keys = await issueKeys(rig, anyOf(tokens));
  const result = await alternate(rig, {
    people: verify,
    keycloak: introspect,
    keys: verifyLoad(rig, keys),
    changing: whileChanging(rig, people, verify),
    keycloakChanging: whileChanging(rig, people, introspect),
  });
  const row = (work: string, measured: number, baseline: number): Row => ({
    work: `/auth/verify, ${work}`,
    unit: "a second",
    measured,
    baseline,
    baselineName: "Keycloak's introspection",
    goal: { atLeast: 3 },
  });
  return [
    row(`${CALLERS} people`, result("people"), result("keycloak")),
    row(
      `${CALLERS} people, changed ${CHANGES_A_SECOND} times a second`,
      result("changing"),
      result("keycloakChanging"),
    ),
    row(`${CALLERS} API keys`, result("keys"), result("keycloak")),
    await rateLimit(rig, keys),
  ];
}
