import { z } from "zod";
import { TenantRole } from "../../base/db/generated/enums.ts";

// Events carry ids and the names of what changed. A consumer reads the values from the API, so no event goes stale.

const fields = z.array(z.string()).meta({ description: "The fields that changed." });
const role = { roleId: z.string(), name: z.string(), client: z.string().nullable() };
const group = { groupId: z.string(), path: z.string() };
const identity = { provider: z.string(), subject: z.string() };
const session = { sessionId: z.string().nullable() };
const provider = { providerId: z.uuid(), alias: z.string(), kind: z.string() };
const merge = { mergeId: z.uuid(), sourceId: z.uuid(), targetId: z.uuid() };
const directoryGroup = { directoryId: z.uuid(), groupId: z.uuid() };
const member = { role: z.enum(TenantRole) };

const event = <Shape extends z.ZodRawShape>(description: string, shape: Shape) => z.object(shape).meta({ description });

export const EVENT_TYPES = {
  "auth.user.created.v1": event("The mirror has a user that it did not have.", { keycloakId: z.string() }),
  "auth.user.updated.v1": event("A user's stored data changed.", { fields }),
  "auth.user.deleted.v1": event("A user is gone from Keycloak.", { keycloakId: z.string() }),
  "auth.user.registered.v1": event("A user registered as something.", { kind: z.string() }),
  "auth.user.logged_in.v1": event("A user signed in.", {
    ...session,
    provider: z.string().nullable(),
    app: z.string().nullable(),
  }),
  "auth.user.locked.v1": event("Repeated failures locked an account.", { permanent: z.boolean() }),
  "auth.user.suspended.v1": event("Staff or a backend suspended a user.", {}),
  "auth.user.reactivated.v1": event("A user is active again.", {}),
  "auth.user.merged.v1": event("The source was merged into the target. Repoint your rows.", merge),
  "auth.user.unmerged.v1": event("A merge was undone.", merge),
  "auth.user.erased.v1": event("A user's personal data is gone. Erase yours too.", { keycloakId: z.string() }),
  "auth.profile.updated.v1": event("A user's profile changed.", { fields }),
  "auth.terms.accepted.v1": event("A user accepted the terms.", {
    termsVersion: z.string(),
    privacyVersion: z.string(),
  }),
  "auth.session.revoked.v1": event("A session ended.", { ...session, reason: z.string() }),
  "auth.external_identity.linked.v1": event("A user gained an identity.", identity),
  "auth.external_identity.unlinked.v1": event("A user lost an identity.", identity),
  "auth.role.assigned.v1": event("A user was given a role directly.", role),
  "auth.role.revoked.v1": event("A direct grant was taken from a user.", role),
  "auth.role.created.v1": event("A role was made.", role),
  "auth.role.updated.v1": event("A role or what it includes changed. Its holders get no event each.", role),
  "auth.role.deleted.v1": event("A role was deleted. Its holders get no event each.", role),
  "auth.group.created.v1": event("A group was made.", group),
  "auth.group.updated.v1": event("A group's path or roles changed. Its members get no event each.", group),
  "auth.group.deleted.v1": event("A group was deleted. Its members get no event each.", group),
  "auth.tenant.created.v1": event("A tenant was made.", { slug: z.string() }),
  "auth.tenant.updated.v1": event("A tenant changed.", { fields }),
  "auth.tenant.deleted.v1": event("A tenant's organization is gone from Keycloak, and its memberships with it.", {
    slug: z.string(),
  }),
  "auth.idp.configured.v1": event("A tenant activated a provider, or a change to one.", provider),
  "auth.idp.disabled.v1": event("A tenant disabled a provider.", provider),
  "auth.idp.removed.v1": event("A tenant removed a provider.", provider),
  "auth.sso.session.started.v1": event("Somebody signed in through a tenant's provider.", {
    ...session,
    provider: z.string(),
  }),
  "auth.sso.session.failed.v1": event("A sign-in through a tenant's provider was refused.", {
    provider: z.string(),
    reason: z.string(),
  }),
  "auth.api_key.issued.v1": event("A tenant made or rotated an API key.", {
    keyId: z.string(),
    scopes: z.array(z.string()),
  }),
  "auth.api_key.revoked.v1": event("A tenant revoked an API key.", { keyId: z.string() }),
  "auth.jwks.rotated.v1": event("Another key signs the realm's tokens.", { kid: z.string(), previousKid: z.string() }),
  "auth.change.refused.v1": event("Keycloak refused a change to a user or a tenant that was made here.", {
    field: z.string(),
    undone: z
      .boolean()
      .meta({ description: "False for one that takes access away. That stays in force, and is tried again." }),
  }),
  "auth.directory.group.updated.v1": event(
    "A tenant's directory made a group, or changed its name or members.",
    directoryGroup,
  ),
  "auth.directory.group.deleted.v1": event("A directory's group is gone.", directoryGroup),
  "auth.membership.created.v1": event("A user joined a tenant.", member),
  "auth.membership.updated.v1": event("A member's role changed.", member),
  "auth.membership.deleted.v1": event("A user left a tenant.", {}),
};

export type EventType = keyof typeof EVENT_TYPES;

export type NewEvent = {
  [Type in EventType]: {
    type: Type;
    userId?: string;
    tenantId?: string | null;
    data: z.input<(typeof EVENT_TYPES)[Type]>;
  };
}[EventType];
