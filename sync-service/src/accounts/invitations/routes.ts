import { z } from "zod";
import { flag, idParameter, text, uuid } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { networkOf, sharedLimit } from "../../base/http/rate-limit.ts";
import { anybody, type Route, route } from "../../base/http/route.ts";
import { locale, timezone } from "../../base/http/typed-fields.ts";
import type { Accounts } from "../context.ts";
import { withUsers } from "../pending-changes/change-user.ts";
import { context, reloadContext } from "../profile/context.ts";
import { acceptanceFrom, termsVersions } from "../profile/terms.ts";
import { acceptInvitation, declineInvitation, invitationPreview, previewInvitation } from "./answer.ts";
import { invitees, inviteMany, list, listPreview, PER_HOUR, previewList, sent } from "./many.ts";
import { MAX_LIST } from "./read-list.ts";
import {
  DAYS_VALID,
  invitation,
  inviteAs,
  invitee,
  listInvitations,
  resendInvitation,
  withdrawInvitation,
} from "./send.ts";

export function invitationRoutes(needs: Accounts): Route[] {
  const { db, guards } = needs;
  const all = {
    path: "/api/v1/tenants/{id}/invitations",
    guard: guards.inTenant("members:write"),
    params: idParameter,
  };
  const one = { ...all, path: `${all.path}/{invitationId}`, params: idParameter.extend({ invitationId: uuid }) };
  const limit = sharedLimit(db, "invite", PER_HOUR, 3600);
  const previews = sharedLimit(db, "invitation-list", 20, 60);
  return [
    route({
      ...all,
      name: "invite",
      method: "post",
      summary: `Mail somebody a link that works once, for ${DAYS_VALID} days. It replaces an earlier one`,
      body: invitee,
      status: 201,
      output: invitation,
      handle: ({ caller, body }) => limit(caller.callerId).then(() => inviteAs(needs, caller, body)),
    }),
    route({
      ...all,
      name: "previewInvitationList",
      method: "post",
      path: `${all.path}/preview`,
      summary: "Read a list of people, and say of each row whether it would get an invitation. It sends none",
      body: list,
      bodyLimit: 1.4 * MAX_LIST,
      output: listPreview,
      async handle({ caller, body }) {
        await previews(caller.callerId);
        return previewList(db, caller, body, await limit.left(caller.callerId));
      },
    }),
    route({
      ...all,
      name: "inviteMany",
      method: "post",
      path: `${all.path}/batch`,
      summary: `Invite up to ${PER_HOUR} people, but for members and those with an open invitation`,
      body: invitees,
      status: 201,
      output: sent,
      handle: ({ caller, body }) => inviteMany(needs, caller, body, (count) => limit(caller.callerId, count)),
    }),
    route({
      ...all,
      name: "listInvitations",
      method: "get",
      summary: "The invitations that have no answer yet",
      query: z.strictObject({ ...pageQuery, includeExpired: flag }),
      output: pageOf(invitation),
      handle: ({ params, query }) => listInvitations(db, params.id, query),
    }),
    route({
      ...one,
      name: "resendInvitation",
      method: "post",
      path: `${one.path}/resend`,
      summary: "Mail a new link, also for an invitation that has expired",
      output: invitation,
      async handle({ caller, params }) {
        await limit(caller.callerId);
        return resendInvitation(needs, caller, params.invitationId);
      },
    }),
    route({
      ...one,
      name: "withdrawInvitation",
      method: "delete",
      summary: "Withdraw an invitation",
      status: 204,
      handle: ({ caller, params }) => withdrawInvitation(db, caller, params.invitationId),
    }),
    ...answerRoutes(needs),
  ];
}

function answerRoutes(needs: Accounts): Route[] {
  const { db, config, vault, guards } = needs;
  const body = z.strictObject({ token: text() });
  const limit = sharedLimit(db, "invitation-link", 300, 60);
  return [
    route({
      name: "previewInvitation",
      method: "post",
      path: "/api/v1/invitations/preview",
      summary: "Who invites whom to what, by the token of an invitation. 410 if it is dead",
      guard: anybody,
      body,
      output: invitationPreview,
      handle: ({ body, request }) => limit(networkOf(request)).then(() => previewInvitation(db, body.token)),
    }),
    route({
      name: "declineInvitation",
      method: "post",
      path: "/api/v1/invitations/decline",
      summary: "Decline an invitation by its token. The sender is told",
      guard: anybody,
      body,
      status: 204,
      handle: ({ body, request }) => limit(networkOf(request)).then(() => declineInvitation(needs, body.token)),
    }),
    route({
      name: "acceptInvitation",
      method: "post",
      path: "/api/v1/invitations/accept",
      summary: "Join a tenant with the token of an invitation to the caller's email",
      guard: guards.person({ apps: "any", confined: true }),
      body: body.extend({
        terms: termsVersions.optional().meta({ description: "Accepts these too, and registers a newcomer." }),
        timezone: timezone.default("UTC"),
        locale: locale.default("en"),
      }),
      output: context,
      handle({ caller, body: { terms, ...answer }, request }) {
        const acceptance = terms && acceptanceFrom(request, terms, config, vault);
        return withUsers(db, [caller.user], async (tx) => {
          await acceptInvitation(tx, needs, caller, { ...answer, acceptance });
          return reloadContext(tx, caller, config);
        });
      },
    }),
  ];
}
