import { z } from "zod";
import { type Person, sessionOf, toPerson } from "../../api/access/callers.ts";
import { TENANT_PERMISSIONS } from "../../api/access/permissions.ts";
import { readPrincipal } from "../../api/access/principal.ts";
import { mayAccessProfile } from "../../api/access/tenant-scope.ts";
import { profile } from "../../api/representations/profile.ts";
import { session } from "../../api/representations/session.ts";
import { user } from "../../api/representations/user.ts";
import type { Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { unauthorized } from "../../base/http/problem.ts";
import type { Config } from "../config.ts";
import { termsLinks, termsVersions } from "./terms.ts";

const organization = z.object({ id: z.uuid(), type: z.string(), name: z.string(), role: z.enum(TenantRole) });

export const context = z
  .object({
    user,
    profile: profile.nullable(),
    roles: z.array(z.string()),
    permissions: z
      .array(z.string())
      .meta({ description: "The user's staff permissions and their permissions in the active tenant." }),
    hostedLogin: z.boolean().meta({
      description: "Whether the sign-in used Cloaksync's login flow, which supports every kind of second factor.",
    }),
    stepUpRequired: z.boolean().meta({
      description: "The user has staff permissions that apply only after this session passes a strong second factor.",
    }),
    organizations: z.array(organization.extend({ active: z.boolean() })),
    activeTenant: organization.extend({ slug: z.string(), plan: z.string(), quotaTier: z.string() }).nullable(),
    session,
    onboardingStatus: z.enum(["NOT_REGISTERED", "IN_PROGRESS", "COMPLETED"]),
    remainingSteps: z
      .array(z.string())
      .meta({ description: "The onboarding steps that are not completed yet, in the order of cloaksync.yaml." }),
    featureFlags: z.record(z.string(), z.boolean()),
    pendingTerms: termsVersions.nullable(),
    termsLinks,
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

/**
 * Returns the terms versions that the user still has to accept, or null. It is always null in a realm that is only
 * mirrored (`setUp.accounts` is false), because terms cannot be accepted there.
 */
export function pendingTermsOf({ acceptedTerms, setUp }: Person, { terms }: Config): Context["pendingTerms"] {
  const accepted =
    acceptedTerms?.termsVersion === terms.termsVersion && acceptedTerms.privacyVersion === terms.privacyVersion;
  return accepted || !setUp.accounts ? null : terms;
}

export function contextOf(person: Person, config: Config): Context {
  const { user, profile } = person;
  const activeTenant = activeTenantOf(person, config);
  const isOn = (flag: Config["featureFlags"][string]) =>
    typeof flag === "boolean"
      ? flag
      : flag.plans.includes(activeTenant?.plan ?? "") || flag.roles.some((role) => user.realmRoles.includes(role));
  const remainingSteps = config.onboardingSteps.filter((step) => !profile?.completedSteps.includes(step));
  const progress = remainingSteps.length === 0 ? "COMPLETED" : "IN_PROGRESS";
  return {
    user,
    profile: mayAccessProfile(person) ? profile : null,
    roles: user.realmRoles,
    permissions: permissionsOf(person),
    hostedLogin: person.claims.proof !== undefined,
    stepUpRequired: person.withheld.length > 0,
    organizations: person.memberships.map(({ id, type, name, role, active }) => ({ id, type, name, role, active })),
    activeTenant,
    session: sessionOf(person),
    onboardingStatus: person.registered ? progress : "NOT_REGISTERED",
    remainingSteps,
    featureFlags: Object.fromEntries(Object.entries(config.featureFlags).map(([name, flag]) => [name, isOn(flag)])),
    pendingTerms: pendingTermsOf(person, config),
    termsLinks: config.termsLinks,
  };
}

/**
 * Reads the user's context from the database again, so that it includes the changes that the current request has made.
 */
export async function reloadContext(db: Transaction, person: Person, config: Config): Promise<Context> {
  const principal = await readPrincipal(db, person.user.keycloakId, person.session.id);
  if (!principal) throw unauthorized();
  return contextOf(toPerson(principal, person.claims, { config, setUp: person.setUp }, undefined), config);
}
