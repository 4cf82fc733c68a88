import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import type { Database } from "../db/client.ts";
import { emit } from "../events/emit.ts";
import { idParameter, text } from "../http/fields.ts";
import { type Route, route } from "../http/route.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Vault } from "../runtime/vault.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { getUser } from "./read.ts";
import { setRealmRole } from "./roles.ts";
import { user } from "./schema.ts";
import { reason, recordStaffAction, targetOf } from "./staff-actions.ts";
import { changeStatus } from "./status.ts";

const STATUS_CHANGES = [
  {
    verb: "suspend",
    done: "suspended",
    from: "ACTIVE",
    to: "SUSPENDED",
    summary: "End a user's sessions and block sign-in. Their identities stay",
  },
  { verb: "reactivate", done: "reactivated", from: "SUSPENDED", to: "ACTIVE", summary: "Lift a suspension" },
] as const;

const ROLE_CHANGES = [
  {
    name: "grantRole",
    method: "put",
    held: true,
    action: "role.granted",
    told: "given your account the role",
    summary: "Give a user a realm role",
  },
  {
    name: "revokeRole",
    method: "delete",
    held: false,
    action: "role.revoked",
    told: "taken from your account the role",
    summary: "Take a realm role from a user",
  },
] as const;

export function lifecycleRoutes(db: Database, sessions: SessionMirror, vault: Vault, gate: Gate): Route[] {
  const body = z.strictObject({ reason });
  const statusRoutes = STATUS_CHANGES.map(({ verb, done, from, to, summary }) =>
    route({
      name: `${verb}User`,
      method: "post",
      path: `/api/v1/users/{id}/${verb}`,
      summary,
      guard: gate.steppedUp("users:write"),
      params: idParameter,
      body,
      output: user,
      async handle({ caller, params, body }) {
        const target = await targetOf(db, caller, params.id);
        await sessions.revoking(target, async (tx) => {
          const ended = await changeStatus(tx, target, [from], to);
          if (!ended) return [];
          await emit(tx, { type: `auth.user.${done}.v1`, userId: target.id, data: {} });
          await recordStaffAction(tx, vault, caller, target, {
            action: `user.${done}`,
            told: `${done} your account`,
            details: body,
          });
          return ended;
        });
        return getUser(db, target.id);
      },
    }),
  );
  const roleRoutes = ROLE_CHANGES.map(({ held, action, told, ...contract }) =>
    route({
      ...contract,
      path: "/api/v1/users/{id}/roles/{role}",
      guard: gate.steppedUp("roles:write"),
      params: idParameter.extend({ role: text() }),
      body,
      output: user,
      async handle({ caller, params: { id, role }, body }) {
        const target = await targetOf(db, caller, id);
        await withUsers(db, [target], async (tx) => {
          await setRealmRole(tx, target, role, held);
          await recordStaffAction(tx, vault, caller, target, {
            action,
            told: `${told} ${role}`,
            details: { ...body, role },
          });
        });
        return getUser(db, id);
      },
    }),
  );
  return [...statusRoutes, ...roleRoutes];
}
