import { z } from "zod";
import { invitation, invitee } from "../../accounts/invitations/send.ts";
import { reason } from "../../api/audit/reason.ts";
import { member, readMember } from "../../api/read/members.ts";
import { tenant } from "../../api/representations/tenant.ts";
import { user } from "../../api/representations/user.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { idParameter, uuid } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Backends } from "../context.ts";
import { idempotencyHeader as headers, withIdempotency } from "./idempotency.ts";
import { changeMetadata, metadata, readMetadata } from "./metadata.ts";
import { createTenantBody, createTenantForBackend, inviteTo, setMembership, setPlan, setPlanBody } from "./tenants.ts";
import { setSuspension } from "./users.ts";
import type { WriteContext } from "./write-context.ts";

const BASE = "/api/v1/backend";

async function write<Result>(
  backends: Backends,
  call: Parameters<typeof withIdempotency>[1],
  change: (context: WriteContext) => Promise<Result>,
): Promise<Result> {
  const [backend, setUp] = [call.caller, await backends.setUp()];
  return withIdempotency(backends, call, (tx) =>
    change({ ...backends, tx, backend, setUp, actorId: `backend:${backend.clientId}` }),
  );
}

/**
 * The routes through which a backend changes data. Each requires a specific role, and each write accepts an
 * Idempotency-Key.
 */
export function writeRoutes(backends: Backends): Route[] {
  return [...tenantRoutes(backends), ...suspensionRoutes(backends), ...metadataRoutes(backends)];
}

function tenantRoutes(backends: Backends): Route[] {
  const { guards, config } = backends;
  const membership = {
    path: `${BASE}/tenants/{id}/members/{userId}`,
    guard: guards.backend("memberships:write"),
    params: idParameter.extend({ userId: uuid }),
    headers,
  };
  return [
    route({
      name: "backendCreateTenant",
      method: "post",
      path: `${BASE}/tenants`,
      summary: "Create a tenant",
      guard: guards.backend("tenants:create"),
      headers,
      body: createTenantBody(config),
      status: 201,
      output: tenant,
      handle: (call) => write(backends, call, (context) => createTenantForBackend(context, call.body)),
    }),
    route({
      name: "backendInvite",
      method: "post",
      path: `${BASE}/tenants/{id}/invitations`,
      summary: "Invite a user to a tenant, in any role",
      guard: guards.backend("invitations:write"),
      headers,
      params: idParameter,
      body: invitee,
      status: 201,
      output: invitation,
      handle: (call) => write(backends, call, (context) => inviteTo(context, call.params.id, call.body)),
    }),
    route({
      ...membership,
      name: "backendChangeMemberRole",
      method: "patch",
      summary: "Change a member's role",
      body: z.strictObject({ role: z.enum(TenantRole) }),
      output: member,
      handle: (call) =>
        write(backends, call, async (context) => {
          await setMembership(context, call.params, call.body.role);
          return readMember(context.tx, call.params.id, call.params.userId);
        }),
    }),
    route({
      ...membership,
      name: "backendRemoveMember",
      method: "delete",
      summary: "Remove a member, who then needs an invitation to come back",
      status: 204,
      handle: (call) => write(backends, call, (context) => setMembership(context, call.params, null)),
    }),
    route({
      name: "backendSetPlan",
      method: "patch",
      path: `${BASE}/tenants/{id}/plan`,
      summary: "Set a tenant's plan or quota tier",
      guard: guards.backend("plans:write"),
      headers,
      params: idParameter,
      body: setPlanBody(config),
      output: tenant,
      handle: (call) => write(backends, call, (context) => setPlan(context, call.params.id, call.body)),
    }),
  ];
}

function suspensionRoutes(backends: Backends): Route[] {
  const changes = [
    {
      name: "backendSuspendUser",
      verb: "suspend",
      done: "suspended",
      summary: "End a user's sessions and block sign-in",
    },
    {
      name: "backendReactivateUser",
      verb: "reactivate",
      done: "reactivated",
      summary: "Lift a suspension that this backend made",
    },
  ] as const;
  return changes.map(({ verb, done, ...named }) =>
    route({
      ...named,
      method: "post",
      path: `${BASE}/users/{id}/${verb}`,
      guard: backends.guards.backend("users:suspend"),
      headers,
      params: idParameter,
      body: z.strictObject({ reason }),
      output: user.pick({ id: true, status: true }),
      handle: (call) =>
        write(backends, call, (context) => setSuspension(context, { ...call.params, ...call.body, done })),
    }),
  );
}

function metadataRoutes(backends: Backends): Route[] {
  const subjects = [
    ["user", "User"],
    ["tenant", "Tenant"],
  ] as const;
  return subjects.flatMap(([kind, Kind]) => {
    const contract = {
      path: `${BASE}/${kind}s/{id}/metadata`,
      guard: backends.guards.backend("metadata:write"),
      params: idParameter,
      output: metadata,
    };
    return [
      route({
        ...contract,
        name: `backendGet${Kind}Metadata`,
        method: "get",
        summary: `Get this backend's metadata on a ${kind}`,
        handle: ({ caller, params }) => readMetadata(backends.db, caller.clientId, { kind, ...params }),
      }),
      route({
        ...contract,
        name: `backendChange${Kind}Metadata`,
        method: "patch",
        summary: `Set some keys of this backend's metadata on a ${kind}. A null value removes its key`,
        headers,
        body: metadata,
        handle: (call) =>
          write(backends, call, (context) => changeMetadata(context, { kind, ...call.params }, call.body)),
      }),
    ];
  });
}
