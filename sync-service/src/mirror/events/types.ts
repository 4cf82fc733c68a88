import { z } from "zod";
import { TenantRole } from "../../base/db/generated/enums.ts";

// Events carry ids and the names of changed fields, but not the new values. A consumer reads the current values from
// the API, so an old event never gives it stale data. The descriptions here become the manual's event reference.

const fields = z.array(z.string()).meta({ description: "The names of the fields that changed." });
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
  "auth.user.created.v1": event("A user was copied from Keycloak for the first time, or a deleted user came back.", {
    keycloakId: z.string(),
  }),
  "auth.user.updated.v1": event("A user's stored data changed.", { fields }),
  "auth.user.deleted.v1": event("A user was deleted from Keycloak.", { keycloakId: z.string() }),
  "auth.user.registered.v1": event("A user registered. `kind` is the registration kind from cloaksync.yaml.", {
    kind: z.string(),
  }),
  "auth.user.logged_in.v1": event("A user signed in.", {
    ...session,
    provider: z.string().nullable(),
    app: z.string().nullable(),
  }),
  "auth.user.locked.v1": event("Repeated failures locked an account.", { permanent: z.boolean() }),
  "auth.user.suspended.v1": event("Staff or a backend suspended a user.", {}),
  "auth.user.reactivated.v1": event("Staff or a backend reactivated a user.", {}),
  "auth.user.merged.v1": event(
    "The user `sourceId` was merged into the user `targetId`. Update your references to the source user.",
    merge,
  ),
  "auth.user.unmerged.v1": event("A merge of two users was undone.", merge),
  "auth.user.erased.v1": event("A user's personal data was erased. Erase your own copies of it too.", {
    keycloakId: z.string(),
  }),
  "auth.profile.updated.v1": event("A user's profile changed.", { fields }),
  "auth.terms.accepted.v1": event("A user accepted the terms.", {
    termsVersion: z.string(),
    privacyVersion: z.string(),
  }),
  "auth.session.revoked.v1": event("A user's session ended or was revoked.", { ...session, reason: z.string() }),
  "auth.external_identity.linked.v1": event("A user was linked to an account at an identity provider.", identity),
  "auth.external_identity.unlinked.v1": event("A user was unlinked from an account at an identity provider.", identity),
  "auth.role.assigned.v1": event("A role was assigned directly to a user.", role),
  "auth.role.revoked.v1": event("A directly assigned role was removed from a user.", role),
  "auth.role.created.v1": event("A role was created.", role),
  "auth.role.updated.v1": event(
    "A role, or the set of roles that it includes, changed. No event is sent for each user with the role.",
    role,
  ),
  "auth.role.deleted.v1": event("A role was deleted. No event is sent for each user who had the role.", role),
  "auth.group.created.v1": event("A group was created.", group),
  "auth.group.updated.v1": event("A group's path or roles changed. No event is sent for each member.", group),
  "auth.group.deleted.v1": event("A group was deleted. No event is sent for each member.", group),
  "auth.tenant.created.v1": event("A tenant was created, or a deleted tenant came back.", { slug: z.string() }),
  "auth.tenant.updated.v1": event("A tenant changed.", { fields }),
  "auth.tenant.deleted.v1": event(
    "A tenant's organization was deleted from Keycloak, which ended all its memberships.",
    {
      slug: z.string(),
    },
  ),
  "auth.idp.configured.v1": event(
    "A tenant activated a new identity provider, or new settings for an existing provider.",
    provider,
  ),
  "auth.idp.disabled.v1": event("A tenant disabled an identity provider.", provider),
  "auth.idp.removed.v1": event("A tenant removed an identity provider.", provider),
  "auth.sso.session.started.v1": event("A user signed in through a tenant's identity provider.", {
    ...session,
    provider: z.string(),
  }),
  "auth.sso.session.failed.v1": event("A sign-in through a tenant's identity provider was rejected.", {
    provider: z.string(),
    reason: z.string(),
  }),
  "auth.api_key.issued.v1": event("A tenant created or rotated an API key.", {
    keyId: z.string(),
    scopes: z.array(z.string()),
  }),
  "auth.api_key.revoked.v1": event("A tenant revoked an API key.", { keyId: z.string() }),
  "auth.jwks.rotated.v1": event("The key that signs the realm's tokens was rotated.", {
    kid: z.string(),
    previousKid: z.string(),
  }),
  "auth.change.refused.v1": event("Keycloak rejected a change that was made to a user or a tenant through Cloaksync.", {
    field: z.string(),
    undone: z.boolean().meta({
      description:
        "Whether Cloaksync undid the change. A change that revokes access stays in force and is retried instead.",
    }),
  }),
  "auth.directory.group.updated.v1": event(
    "A tenant's SCIM directory created a group, or changed a group's name or members.",
    directoryGroup,
  ),
  "auth.directory.group.deleted.v1": event("A group of a tenant's SCIM directory was deleted.", directoryGroup),
  "auth.membership.created.v1": event("A user joined a tenant.", member),
  "auth.membership.updated.v1": event("A member's role in a tenant changed.", member),
  "auth.membership.deleted.v1": event("A user left a tenant, or was removed from it.", {}),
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
