import { onTestFinished } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { admin } from "./keycloak.ts";
import { stack } from "./stack.ts";

/** Keeps the wishes about a user or a tenant from Keycloak during the work, as a slow queue would. */
export const whileWaiting = (id, work) =>
  withClient(stack.databaseUrl, async (client) => {
    await client.query("SELECT pg_advisory_lock(lock_key($1))", [`push ${id}`]);
    return work();
  });

/** A user profile with the rule that Keycloak's default one has for names. */
export const withStrictNames = (profile) => ({
  ...profile,
  attributes: profile.attributes.map((attribute) =>
    /^(first|last)Name$/.test(attribute.name)
      ? { ...attribute, validations: { "person-name-prohibited-characters": {} } }
      : attribute,
  ),
});

export async function refuseBracketsInNames() {
  const profile = await admin.get("/users/profile");
  onTestFinished(() => admin.put("/users/profile", profile));
  await admin.put("/users/profile", withStrictNames(profile));
}

export const metric = async (name, url = stack.service.url) =>
  Number(new RegExp(`^cloaksync_${name} (.+)$`, "m").exec(await (await fetch(`${url}/metrics`)).text())?.[1]);
