import { randomUUID } from "node:crypto";
import { milliseconds } from "../measure.ts";
import { apiClientFor } from "../people.ts";
import type { ApiClient, Rig } from "../rig.ts";
import { keycloakIdOf, lastNameOf } from "../seed.ts";
import type { TimedOperation } from "./operations.ts";
import { USERS_PER } from "./seed.ts";

/**
 * Returns a timed request for the first page of each list endpoint and filter. The key is the URL pattern, which is the
 * same at every realm size. The filters' values come from one seeded user, who owns an agency tenant.
 */
export async function firstPages(rig: Rig, staff: ApiClient): Promise<Record<string, TimedOperation>> {
  const index = 10 * Math.floor(rig.users / 20);
  const user = JSON.parse(await staff.call("GET", `/users/by-keycloak-id/${keycloakIdOf(index)}`));
  const [{ provider, subject }] = user.identities;
  const [{ tenantId, slug }] = user.memberships;
  const password = randomUUID();
  await rig.admin.call("PUT", `/users/${user.keycloakId}/reset-password`, { type: "password", value: password });
  const owner = await apiClientFor(rig, { email: user.email, password });
  const values: Record<string, string> = {
    id: user.id,
    keycloakId: user.keycloakId,
    email: user.email,
    username: user.username,
    name: lastNameOf(index).slice(2, 8),
    role: `role${Math.floor(index / USERS_PER.role)}`,
    group: user.groups[0],
    provider,
    subject,
    tenantId,
    slug,
  };
  const withResults = [
    "/users",
    "/users?role=user",
    "/users?role={role}",
    "/users?group={group}",
    "/users?provider={provider}",
    "/users?provider={provider}&subject={subject}",
    "/users?tenantId={tenantId}",
    "/users?status=ACTIVE",
    "/users?status=SUSPENDED",
    "/users?includeDeleted=true",
    "/users?keycloakId={keycloakId}",
    "/users?email={email}",
    "/users?username={username}",
    "/users?q={name}",
    "/users?q=ada",
    "/users/{id}/audit",
    "/users/{id}/audit?action=sign_in.failed",
    "/tenants",
    "/tenants?slug={slug}",
    "/tenants?type=agency",
    "/tenants?parentId={tenantId}",
    "/tenants/{tenantId}/members",
    "/tenants/{tenantId}/audit",
    "/tenants/{tenantId}/sign-in-attempts",
    "/roles",
    "/groups",
    "/events",
    "/support/cases",
    "/support/cases?kind=LIKELY_DUPLICATE",
    "/support/search?q={email}",
    "/support/search?q={name}",
  ];
  const withoutResults = [
    "/users?role=nobody",
    "/users?status=PENDING_DELETION",
    "/support/cases?kind=SUBJECT_CLASH",
    ...["invitations", "api-keys", "domains", "identity-providers"].map((list) => `/tenants/{tenantId}/${list}`),
  ];
  const timedRequest = (pattern: string) => async () => {
    const path = pattern.replace(/{(\w+)}/g, (_, name: string) => encodeURIComponent(values[name] ?? ""));
    let page = "";
    const took = await milliseconds(async () => {
      page = await (pattern.startsWith("/tenants/") ? owner : staff).call("GET", path);
    });
    if (withResults.includes(pattern) && JSON.parse(page).data.length === 0) throw new Error(`${path} found nothing`);
    return took;
  };
  return Object.fromEntries([...withResults, ...withoutResults].map((pattern) => [pattern, timedRequest(pattern)]));
}
