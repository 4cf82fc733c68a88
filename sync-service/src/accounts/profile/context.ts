import { z } from "zod";
import type { Person } from "../access/callers.ts";
import { TENANT_PERMISSIONS } from "../access/permissions.ts";
import { TenantRole } from "../db/generated/enums.ts";
import type { Config } from "../runtime/config.ts";
import { session } from "../sessions/document.ts";
import { user } from "../users/schema.ts";
import { profile } from "./profile-document.ts";
import { termsVersions } from "./terms.ts";

const organization = z.object({ id: z.uuid(), type: z.string(), name: z.string(), role: z.enum(TenantRole) });

export const context = z
  .object({
    user,
    profile: profile.nullable(),
    roles: z.array(z.string()),
    permissions: z.array(z.string()).meta({ description: "Those of staff, and those in the active tenant." }),
    organizations: z.array(organization),
    activeTenant: organization.extend({ slug: z.string(), plan: z.string(), quotaTier: z.string() }).nullable(),
    session,
    onboardingStatus: z.enum(["NOT_REGISTERED", "IN_PROGRESS", "COMPLETED"]),
    featureFlags: z.record(z.string(), z.boolean()),
    pendingTerms: termsVersions.nullable(),
  })
  .meta({ id: "Context" });

export type Context = z.output<typeof context>;

export function activeTenantOf({ tenant }: Person, config: Config): Context["activeTenant"] {
  if (!tenant?.active) return null;
  const { id, type, name, role, slug, plan, quotaTier } = tenant;
  return { id, type, name, role, slug, plan: plan ?? config.plans[0], quotaTier: quotaTier ?? config.quotaTiers[0] };
}

export function permissionsOf({ permissions, tenant }: Person): string[] {
  return [...new Set([...permissions, ...(tenant?.active ? TENANT_PERMISSIONS[tenant.role] : [])])];
}

export function sessionOf({ session: { ended, ssoTenantId, ...session } }: Person): Context["session"] {
  return session;
}

export function contextOf(person: Person, config: Config): Context {
  const { user, profile, acceptedTerms } = person;
  const activeTenant = activeTenantOf(person, config);
  const isOn = (flag: Config["featureFlags"][string]) =>
    typeof flag === "boolean"
      ? flag
      : flag.plans.includes(activeTenant?.plan ?? "") || flag.roles.some((role) => user.realmRoles.includes(role));
  const onboarded = config.onboardingSteps.every((step) => profile?.completedSteps.includes(step));
  const accepted =
    acceptedTerms?.termsVersion === config.terms.termsVersion &&
    acceptedTerms.privacyVersion === config.terms.privacyVersion;
  return {
    user,
    profile,
    roles: user.realmRoles,
    permissions: permissionsOf(person),
    organizations: person.memberships.map(({ id, type, name, role }) => ({ id, type, name, role })),
    activeTenant,
    session: sessionOf(person),
    onboardingStatus: person.registered ? (onboarded ? "COMPLETED" : "IN_PROGRESS") : "NOT_REGISTERED",
    featureFlags: Object.fromEntries(Object.entries(config.featureFlags).map(([name, flag]) => [name, isOn(flag)])),
    pendingTerms: accepted ? null : config.terms,
  };
}
