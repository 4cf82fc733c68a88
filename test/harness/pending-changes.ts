import { onTestFinished } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { admin } from "./keycloak.ts";
import { stack } from "./stack.ts";

/**
 * While `work` runs, keeps a user's or a tenant's changes in our database from being applied to Keycloak, as a slow job
 * queue would. It does so by holding the advisory lock that the job which applies them (the "push") needs.
 */
export const whilePushIsBlocked = (id, work) =>
  withClient(stack.databaseUrl, async (client) => {
    await client.query("SELECT pg_advisory_lock(lock_key($1))", [`push ${id}`]);
    return work();
  });

/** Adds to a user profile configuration the validator that Keycloak's default profile has on first and last names. */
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
