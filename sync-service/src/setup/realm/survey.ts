import { stringify } from "node:querystring";
import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { loginJarMissing } from "../../base/keycloak/login-jar.ts";

// Queries the survey endpoint that cloaksync-login.jar adds to Keycloak, which reports how a realm's users sign in. The
// admin API would need one request per user for that.
const overview = z.object({
  people: z.boolean(),
  unverifiedEmails: z.boolean(),
  /** Whether any user has a username that differs from their email. */
  usernames: z.boolean(),
  uncheckedFactors: z.array(z.string()),
});

const userSample = z.object({ count: z.number(), usernames: z.array(z.string()) });

export type Overview = z.output<typeof overview>;
export type UserSample = z.output<typeof userSample>;

async function querySurvey(
  admin: KcAdminClient,
  path: string,
  query: Record<string, string | string[]> = {},
): Promise<unknown> {
  const realm = `${admin.baseUrl}/admin/realms/${encodeURIComponent(admin.realmName)}`;
  const response = await fetch(`${realm}/cloaksync-survey${path}?${stringify(query)}`, {
    headers: { authorization: `Bearer ${await admin.getAccessToken()}` },
    signal: AbortSignal.timeout(60_000),
  });
  if (response.status === 404) throw loginJarMissing("Reading the realm");
  if (response.status === 403) throw new Error("The admin may not view the realm's users. Give it the role view-users");
  if (!response.ok) throw new Error(`Keycloak answered ${response.status} when asked how the realm's people sign in`);
  return response.json();
}

export async function readOverview(admin: KcAdminClient): Promise<Overview> {
  return overview.parse(await querySurvey(admin, ""));
}

/**
 * Finds the enabled users who have added a credential of `type` since the time `since`, and have no credential of the
 * types in `without`.
 */
export async function findUsersWithCredential(
  admin: KcAdminClient,
  { type, since = 0, without = [] }: { type: string; since?: number; without?: string[] },
): Promise<UserSample> {
  return userSample.parse(await querySurvey(admin, "/holders", { type, since: `${since}`, without }));
}

/** Finds the enabled users who can sign in only through the given identity providers. */
export async function findUsersDependingOn(admin: KcAdminClient, aliases: string[]): Promise<UserSample> {
  return userSample.parse(await querySurvey(admin, "/dependents", { provider: aliases }));
}

export function namesOf({ count, usernames }: UserSample): string {
  const more = count - usernames.length;
  return `${usernames.join(", ")}${more > 0 ? ` and ${more.toLocaleString("en")} more` : ""}`;
}
