import { z } from "zod";
import { flag, idParameter, text, uuid } from "../../base/http/fields.ts";
import { locale, timezone } from "../../base/http/normalized-fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { networkOf, sharedRateLimit } from "../../base/http/rate-limit.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import type { Accounts } from "../context.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { context, reloadContext } from "../profile/context.ts";
import { acceptanceFrom, termsVersions } from "../profile/terms.ts";
import {
  INVITATIONS_PER_HOUR,
  invitees,
  inviteMany,
  listPreview,
  listUpload,
  previewList,
  sentInvitations,
} from "./bulk.ts";
import { MAX_LIST_BYTES } from "./read-list.ts";
import { acceptInvitation, declineInvitation, invitationPreview, previewInvitation } from "./respond.ts";
import {
  DAYS_VALID,
  invitation,
  inviteAs,
  invitee,
  listInvitations,
  resendInvitation,
  withdrawInvitation,
} from "./send.ts";

export function invitationRoutes(accounts: Accounts): Route[] {
  const { db, guards } = accounts;
  const collection = {
    path: "/api/v1/tenants/{id}/invitations",
    guard: guards.inTenant("members:write"),
    params: idParameter,
  };
  const item = {
    ...collection,
    path: `${collection.path}/{invitationId}`,
    params: idParameter.extend({ invitationId: uuid }),
  };
  const limit = sharedRateLimit(db, "invite", INVITATIONS_PER_HOUR, 3600);
  const limitPreviews = sharedRateLimit(db, "invitation-list", 20, 60);
  return [
    route({
      ...collection,
      name: "invite",
      method: "post",
      summary: `Mail an invitation link that works once, for ${DAYS_VALID} days. It replaces any earlier invitation of that email`,
      body: invitee,
      status: 201,
      output: invitation,
      handle: ({ caller, body }) => limit(caller.callerId).then(() => inviteAs(accounts, caller, body)),
    }),
    route({
      ...collection,
      name: "previewInvitationList",
      method: "post",
      path: `${collection.path}/preview`,
      summary: "Read a list of people and report which rows would get an invitation, without sending any",
      body: listUpload,
      bodyLimit: 1.4 * MAX_LIST_BYTES,
      output: listPreview,
      async handle({ caller, body }) {
        await limitPreviews(caller.callerId);
        return previewList(db, caller, body, await limit.left(caller.callerId));
      },
    }),
    route({
      ...collection,
      name: "inviteMany",
      method: "post",
      path: `${collection.path}/batch`,
      summary: `Invite up to ${INVITATIONS_PER_HOUR} people, skipping members and anyone with an open invitation`,
      body: invitees,
      status: 201,
      output: sentInvitations,
      handle: ({ caller, body }) => inviteMany(accounts, caller, body, (count) => limit(caller.callerId, count)),
    }),
    route({
      ...collection,
      name: "listInvitations",
      method: "get",
      summary: "The invitations that have not been accepted or declined yet",
      query: z.strictObject({ ...pageQuery, includeExpired: flag }),
      output: pageOf(invitation),
      handle: ({ params, query }) => listInvitations(db, params.id, query),
    }),
    route({
      ...item,
      name: "resendInvitation",
      method: "post",
      path: `${item.path}/resend`,
      summary: "Mail a new link, also for an invitation that has expired",
      output: invitation,
      async handle({ caller, params }) {
        await limit(caller.callerId);
        return resendInvitation(accounts, caller, params.invitationId);
      },
    }),
    route({
      ...item,
      name: "withdrawInvitation",
      method: "delete",
      summary: "Withdraw an invitation",
      status: 204,
      handle: ({ caller, params }) => withdrawInvitation(db, caller, params.invitationId),
    }),
    ...recipientRoutes(accounts),
  ];
}

function recipientRoutes(accounts: Accounts): Route[] {
  const { db, config, vault, guards } = accounts;
  const body = z.strictObject({ token: text() });
  const limit = sharedRateLimit(db, "invitation-link", 300, 60);
  return [
    route({
      name: "previewInvitation",
      method: "post",
      path: "/api/v1/invitations/preview",
      summary: "Look up an invitation by its token. Responds with 410 if it is no longer valid",
      guard: publicAccess,
      body,
      output: invitationPreview,
      handle: ({ body, request }) => limit(networkOf(request)).then(() => previewInvitation(db, body.token)),
    }),
    route({
      name: "declineInvitation",
      method: "post",
      path: "/api/v1/invitations/decline",
      summary: "Decline an invitation by its token. The sender is notified by mail",
      guard: publicAccess,
      body,
      status: 204,
      handle: ({ body, request }) => limit(networkOf(request)).then(() => declineInvitation(accounts, body.token)),
    }),
    route({
      name: "acceptInvitation",
      method: "post",
      path: "/api/v1/invitations/accept",
      summary: "Join a tenant with the token of an invitation to the caller's email",
      guard: guards.person({ apps: "any", allowTenantScoped: true }),
      body: body.extend({
        terms: termsVersions
          .optional()
          .meta({ description: "Also accepts these versions of the terms, and registers the user if they are new." }),
        timezone: timezone.default("UTC"),
        locale: locale.default("en"),
      }),
      output: context,
      handle({ caller, body: { terms, ...fields }, request }) {
        const acceptance = terms && acceptanceFrom(request, terms, config, vault);
        return withLockedUsers(db, [caller.user], async (tx) => {
          await acceptInvitation(tx, accounts, caller, { ...fields, acceptance });
          return reloadContext(tx, caller, config);
        });
      },
    }),
  ];
}
