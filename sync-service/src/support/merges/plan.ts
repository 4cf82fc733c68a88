import { z } from "zod";
import { isStaff, outranks, type StaffRoles } from "../../api/access/permissions.ts";
import { CREATED_BY } from "../../api/access/tenant-scope.ts";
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
          .meta({ description: "The target had been removed there, and an undo removes it again." }),
      }),
    ),
    roles: z.array(z.object({ id: z.string(), name: z.string() })),
    registrations: z.array(z.object({ id: z.uuid(), kind: z.string() })),
    apiKeys: z
      .array(z.object({ id: z.string(), name: z.string() }))
      .meta({ description: "Those that the source made." }),
    profile: profile.partial().meta({ description: "The fields that the target lacks." }),
  }),
  stays: z.object({
    credentials: z.array(z.string()).meta({ description: "Passwords, second factors and passkeys, by type." }),
    roles: z.array(z.string()).meta({ description: "Staff roles, and composites, which may include one." }),
    groups: z.array(z.string()),
  }),
  conflicts: z
    .array(z.object({ id: z.string(), source: link, target: link }))
    .meta({ description: "The target can keep one identity of each pair. The other is left with the source." }),
  warnings: z.array(z.string()),
  warningMessages: z.array(messageSchema).optional(),
});

export const mergeChoices = z.record(z.string(), z.enum(["source", "target"]));

export type Plan = z.output<typeof mergePlan>;
export type Choices = z.output<typeof mergeChoices>;
export type Link = z.output<typeof link>;

export const isBlank = (value: unknown): boolean => value === null || (Array.isArray(value) && value.length === 0);

/** `closed` has the ids of the source's tenants that the target may not join. */
export function planMerge(source: Account, target: Account, staff: StaffRoles, closed: string[]): Plan {
  const staying = source.memberships.filter(({ tenantId }) => closed.includes(tenantId));
  const moving = source.memberships.filter((each) => !staying.includes(each));
  const rival = ({ provider }: Link) => target.user.identities.find((each) => each.provider === provider);
  const theirs = new Map<string, unknown>(Object.entries(target.profile));
  const fields = Object.entries(source.profile).filter(([name, value]) => !isBlank(value) && isBlank(theirs.get(name)));
  const lacked = source.roles.filter(({ id }) => !target.roles.some((held) => held.id === id));
  const isPlain = ({ name, client, composite }: Account["roles"][number]) => !client && !composite && !staff.has(name);
  const warnings = [
    ...warningsAbout(source, target, staff),
    ...staying.map(({ name }) => message("api.merge.membershipStays", { tenant: name })),
  ];
  return {
    moves: {
      identities: source.user.identities.filter((identity) => !rival(identity)),
      memberships: moving.map(({ tenantId, name, role: sourceRole }) => {
        const targetRole = target.memberships.find((each) => each.tenantId === tenantId)?.role ?? null;
        const role = targetRole && outranks(targetRole, sourceRole) ? targetRole : sourceRole;
        return { tenantId, name, sourceRole, targetRole, role };
      }),
      roles: lacked.filter(isPlain).map(({ id, name }) => ({ id, name })),
      registrations: source.registrations,
      apiKeys: source.apiKeys,
      profile: Object.fromEntries(fields),
    },
    stays: {
      credentials: source.credentials.map(({ type }) => type),
      roles: lacked.filter((each) => !isPlain(each)).map(({ name }) => name),
      groups: source.user.groups,
    },
    conflicts: source.user.identities.flatMap((identity) => {
      const other = rival(identity);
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
    CREATED_BY in target.attributes && message("api.merge.targetManaged"),
  ];
  return warnings.filter((warning) => warning !== false);
}

/** The links that go each way. Where the source's identity is chosen, the two change places, so neither is lost. */
export function linksToMove({ moves, conflicts }: Plan, choices: Choices): { toTarget: Link[]; toSource: Link[] } {
  const swapped = conflicts.filter(({ id }) => choices[id] === "source");
  return {
    toTarget: [...moves.identities, ...swapped.map(({ source }) => source)],
    toSource: swapped.map(({ target }) => target),
  };
}
