import { z } from "zod";
import { isStaff, outranks, type StaffRoles } from "../../api/access/permissions.ts";
import { CREATED_BY_ATTRIBUTE } from "../../api/access/tenant-scope.ts";
import { profile } from "../../api/representations/profile.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { english, type Message, message, messageSchema } from "../../base/messages.ts";
import type { Account } from "./account.ts";

const link = z.object({ provider: z.string(), subject: z.string(), username: z.string().nullable() });
const role = z.enum(TenantRole);

export const mergePlan = z.object({
  moves: z.object({
    identities: z.array(link),
    memberships: z.array(
      z.object({
        tenantId: z.uuid(),
        name: z.string(),
        sourceRole: role,
        targetRole: role.nullable(),
        role,
        targetWasRemoved: z
          .boolean()
          .optional()
          .meta({ description: "The target had been removed from this tenant, so an undo removes it again." }),
      }),
    ),
    roles: z.array(z.object({ id: z.string(), name: z.string() })),
    registrations: z.array(z.object({ id: z.uuid(), kind: z.string() })),
    apiKeys: z
      .array(z.object({ id: z.string(), name: z.string() }))
      .meta({ description: "The API keys that the source user created." }),
    profile: profile.partial().meta({ description: "The source's profile fields that are empty on the target." }),
  }),
  stays: z.object({
    credentials: z.array(z.string()).meta({ description: "Passwords, second factors and passkeys, by type." }),
    roles: z
      .array(z.string())
      .meta({ description: "Staff roles, client roles, and composite roles, which could include a staff role." }),
    groups: z.array(z.string()),
  }),
  conflicts: z.array(z.object({ id: z.string(), source: link, target: link })).meta({
    description:
      "Providers at which both users have an identity. The target keeps the chosen one, and the source the other.",
  }),
  warnings: z.array(z.string()),
  warningMessages: z.array(messageSchema).optional(),
});

export const mergeChoices = z.record(z.string(), z.enum(["source", "target"]));

export type MergePlan = z.output<typeof mergePlan>;
export type MergeChoices = z.output<typeof mergeChoices>;
export type Link = z.output<typeof link>;

export const isBlank = (value: unknown): boolean => value === null || (Array.isArray(value) && value.length === 0);

/** Works out what a merge would move. `blockedTenantIds` lists the source's tenants that the target may not join. */
export function planMerge(source: Account, target: Account, staff: StaffRoles, blockedTenantIds: string[]): MergePlan {
  const staying = source.memberships.filter(({ tenantId }) => blockedTenantIds.includes(tenantId));
  const moving = source.memberships.filter((each) => !staying.includes(each));
  const conflictingIdentity = ({ provider }: Link) => target.user.identities.find((each) => each.provider === provider);
  const targetProfile = new Map<string, unknown>(Object.entries(target.profile));
  const fields = Object.entries(source.profile).filter(
    ([name, value]) => !isBlank(value) && isBlank(targetProfile.get(name)),
  );
  const missingRoles = source.roles.filter(({ id }) => !target.roles.some((held) => held.id === id));
  const isPlain = ({ name, client, composite }: Account["roles"][number]) => !client && !composite && !staff.has(name);
  const warnings = [
    ...warningsAbout(source, target, staff),
    ...staying.map(({ name }) => message("api.merge.membershipStays", { tenant: name })),
  ];
  return {
    moves: {
      identities: source.user.identities.filter((identity) => !conflictingIdentity(identity)),
      memberships: moving.map(({ tenantId, name, role: sourceRole }) => {
        const targetRole = target.memberships.find((each) => each.tenantId === tenantId)?.role ?? null;
        const role = targetRole && outranks(targetRole, sourceRole) ? targetRole : sourceRole;
        return { tenantId, name, sourceRole, targetRole, role };
      }),
      roles: missingRoles.filter(isPlain).map(({ id, name }) => ({ id, name })),
      registrations: source.registrations,
      apiKeys: source.apiKeys,
      profile: Object.fromEntries(fields),
    },
    stays: {
      credentials: source.credentials.map(({ type }) => type),
      roles: missingRoles.filter((each) => !isPlain(each)).map(({ name }) => name),
      groups: source.user.groups,
    },
    conflicts: source.user.identities.flatMap((identity) => {
      const other = conflictingIdentity(identity);
      return other ? { id: identity.provider, source: identity, target: other } : [];
    }),
    warnings: warnings.map(english),
    warningMessages: warnings,
  };
}

function warningsAbout({ user: source }: Account, { user: target }: Account, staff: StaffRoles): Message[] {
  const warnings = [
    !source.enabled && message("api.merge.sourceDisabled"),
    isStaff(target.realmRoles, staff) && message("api.merge.targetIsStaff"),
    source.identities.some(({ provider }) => provider.startsWith("sso-")) && message("api.merge.tenantIdentity"),
    CREATED_BY_ATTRIBUTE in target.attributes && message("api.merge.targetManaged"),
  ];
  return warnings.filter((warning) => warning !== false);
}

/**
 * Returns the identities to move in each direction. Where staff resolved a conflict in favour of the source's identity,
 * the two users swap identities, so that neither identity is lost.
 */
export function linksToMove(
  { moves, conflicts }: MergePlan,
  choices: MergeChoices,
): { toTarget: Link[]; toSource: Link[] } {
  const swapped = conflicts.filter(({ id }) => choices[id] === "source");
  return {
    toTarget: [...moves.identities, ...swapped.map(({ source }) => source)],
    toSource: swapped.map(({ target }) => target),
  };
}
