import { z } from "zod";
import type { Person } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Transaction } from "../db/client.ts";
import type { Merge } from "../db/generated/client.ts";
import { idParameter, uuid } from "../http/fields.ts";
import { invalidInput, notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { enqueue } from "../jobs/job.ts";
import { type Credential, credential, listCredentials } from "../keycloak/credentials.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { refreshUsers } from "../mirror/refresh-users.ts";
import { SECOND } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { withDeadline } from "../runtime/waiting.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { getUser } from "../users/read.ts";
import type { User } from "../users/schema.ts";
import { checkChangeable, reason, recordStaffAction, targetOf } from "../users/staff-actions.ts";
import { changeStatus } from "../users/status.ts";
import { fingerprintOf, readAccount } from "./account.ts";
import { type MergeDocument, mergeDocument, showMerge } from "./document.ts";
import { type Choices, mergeChoices, mergePlan, planMerge } from "./plan.ts";
import { checkNoneRunning, checkUndoable } from "./rules.ts";
import { continueMerge, runMerge } from "./run.ts";

const ANSWER_WITHIN = 5 * SECOND;

function checkChoices(merge: Merge, choices: Choices): void {
  const open = mergePlan.parse(merge.plan).conflicts.filter(({ id }) => !Object.hasOwn(choices, id));
  if (open.length > 0)
    throw invalidInput(Object.fromEntries(open.map(({ id }) => [`choices.${id}`, ["Must be source or target"]])));
}

export function mergeRoutes(mirror: Mirror, sessions: SessionMirror, vault: Vault, gate: Gate): Route[] {
  const { db, keycloak } = mirror;
  const changing = { method: "post", guard: gate.steppedUp("users:write"), output: mergeDocument } as const;

  async function load(tx: Transaction, id: string): Promise<Merge> {
    const merge = await tx.merge.findUnique({ where: { id } });
    if (!merge) throw notFound("merge");
    return merge;
  }

  /** Both users as Keycloak has them now, if this member of staff may act on both. */
  async function pairFor(staff: Person, ids: { sourceId: string; targetId: string }): Promise<[User, User]> {
    const known = await db.user.findMany({ where: { id: { in: [ids.sourceId, ids.targetId] } } });
    await refreshUsers(
      mirror,
      known.map(({ keycloakId }) => keycloakId),
    );
    const options = { evenIfDeleted: true };
    return [await targetOf(db, staff, ids.sourceId, options), await targetOf(db, staff, ids.targetId, options)];
  }

  async function readPair(tx: Transaction, [source, target]: [User, User]) {
    const accounts = [await readAccount(tx, keycloak, source.id), await readAccount(tx, keycloak, target.id)] as const;
    return { accounts, fingerprint: fingerprintOf(...accounts) };
  }

  async function credentialsAddedSince({ targetId, startedAt, state }: Merge): Promise<Credential[]> {
    const target = await getUser(db, targetId);
    if (state !== "MERGED" || !startedAt || target.deletedAt) return [];
    const all = await listCredentials(keycloak, target.keycloakId);
    return all.filter(({ createdAt }) => createdAt && new Date(createdAt) > startedAt);
  }

  /** Most are over by the time of the answer. The job, which is stored already, sees to the others. */
  async function tryToFinish(id: string): Promise<MergeDocument> {
    await withDeadline(ANSWER_WITHIN, continueMerge(mirror, sessions, id)).catch(() => {});
    return showMerge(await load(db, id));
  }

  return [
    route({
      name: "previewMerge",
      method: "post",
      path: "/api/v1/merges/preview",
      summary: "Say what merging the source into the target would do. It changes no account",
      guard: gate.staff("users:write"),
      body: z
        .strictObject({ sourceId: uuid, targetId: uuid })
        .refine(({ sourceId, targetId }) => sourceId !== targetId, {
          path: ["targetId"],
          error: "Must not be the source",
        }),
      output: mergeDocument,
      async handle({ caller, body }) {
        const users = await pairFor(caller, body);
        users.forEach(checkChangeable);
        if (users.some((user) => user.serviceAccount))
          throw new Problem(409, "SERVICE_ACCOUNT", "A service account cannot be merged.");
        const { accounts, fingerprint } = await readPair(db, users);
        const merge = await db.merge.create({ data: { ...body, fingerprint, plan: planMerge(...accounts) } });
        for (const { id } of users) await audit(db, { action: "merge.previewed", actorId: caller.user.id, userId: id });
        return showMerge(merge);
      },
    }),
    route({
      ...changing,
      name: "mergeUsers",
      path: "/api/v1/merges",
      summary: "Carry out a previewed merge, unless either account has changed. It is safe to repeat",
      body: z.strictObject({ previewId: uuid, choices: mergeChoices.default({}), reason }),
      async handle({ caller, body: { previewId: id, choices, reason } }) {
        const [source, target] = await pairFor(caller, await load(db, id));
        await sessions.refresh([source.keycloakId]);
        await withUsers(db, [source, target], async (tx) => {
          const merge = await load(tx, id);
          if (merge.state === "MERGING" || merge.state === "MERGED") return;
          await checkNoneRunning(tx, source.id, target.id);
          const gone = source.deletedAt || target.deletedAt;
          if (
            gone ||
            merge.state !== "PREVIEW" ||
            (await readPair(tx, [source, target])).fingerprint !== merge.fingerprint
          )
            throw new Problem(409, "PREVIEW_OUTDATED", "An account has changed since the preview. Preview it again.");
          checkChoices(merge, choices);
          await tx.merge.update({ where: { id }, data: { state: "MERGING", choices, startedAt: new Date() } });
          await tx.user.update({ where: { id: source.id }, data: { mergedInto: target.id } });
          await changeStatus(tx, source, ["ACTIVE", "SUSPENDED"], "MERGED");
          await enqueue(tx, runMerge, { mergeId: id });
          const record = { action: "user.merged", details: { reason, mergeId: id } };
          await recordStaffAction(tx, vault, caller, source, {
            ...record,
            told: "merged this account into another of yours",
          });
          await recordStaffAction(tx, vault, caller, target, {
            ...record,
            told: "merged another account of yours into this one",
          });
        });
        return tryToFinish(id);
      },
    }),
    route({
      name: "getMerge",
      method: "get",
      path: "/api/v1/merges/{id}",
      summary: "A merge and its state",
      guard: gate.staff("users:read"),
      params: idParameter,
      output: mergeDocument.extend({
        credentialsAddedSince: z
          .array(credential)
          .nullable()
          .meta({ description: "The target's. Null when Keycloak cannot say." }),
      }),
      async handle({ params }) {
        const merge = await load(db, params.id);
        return { ...showMerge(merge), credentialsAddedSince: await credentialsAddedSince(merge).catch(() => null) };
      },
    }),
    route({
      ...changing,
      name: "undoMerge",
      path: "/api/v1/merges/{id}/undo",
      summary: "Put back what was moved, and end the target's sessions",
      params: idParameter,
      body: z.strictObject({
        reason,
        removeCredentials: z.boolean().default(false).meta({ description: "Those that the target has added since." }),
      }),
      async handle({ caller, params: { id }, body: { reason, removeCredentials } }) {
        const users = await pairFor(caller, await load(db, id));
        await withUsers(db, users, async (tx) => {
          const merge = await load(tx, id);
          if (merge.state === "UNDOING" || merge.state === "UNDONE") return;
          await checkUndoable(tx, merge);
          const unwanted = removeCredentials ? await credentialsAddedSince(merge) : [];
          await tx.merge.update({
            where: { id },
            data: { state: "UNDOING", credentialsToRemove: unwanted.map(({ id }) => id) },
          });
          await enqueue(tx, runMerge, { mergeId: id });
          const record = {
            action: "user.unmerged",
            told: "undone the merge of two accounts",
            details: { reason, mergeId: id },
          };
          for (const user of users) await recordStaffAction(tx, vault, caller, user, record);
        });
        return tryToFinish(id);
      },
    }),
  ];
}
