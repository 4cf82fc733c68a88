import { z } from "zod";
import type { Person } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { idParameter, text } from "../http/fields.ts";
import { invalidInput, notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { listCredentials } from "../keycloak/credentials.ts";
import { type LinkMove, moveLinks } from "../keycloak/links.ts";
import { FIREBASE_PROVIDER } from "../keycloak/providers.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { refreshAfterMove } from "../mirror/refresh-users.ts";
import type { Vault } from "../runtime/vault.ts";
import { getUser } from "../users/read.ts";
import { type User, user } from "../users/schema.ts";
import { checkChangeable, reason, recordStaffAction, targetOf } from "../users/staff-actions.ts";

const link = z.strictObject({ provider: text(), subject: z.string().trim().pipe(text()), reason });
const confirm = z.boolean().default(false).meta({ description: "Needed to take away somebody's last way in." });

export function identityRoutes(mirror: Mirror, vault: Vault, gate: Gate): Route[] {
  const { db, keycloak } = mirror;
  const contract = { guard: gate.steppedUp("users:write"), output: user };

  async function checkKeepsWayIn(holder: User, provider: string): Promise<void> {
    if (provider === FIREBASE_PROVIDER) return;
    if (holder.identities.some((each) => ![provider, FIREBASE_PROVIDER].includes(each.provider))) return;
    const credentials = await listCredentials(keycloak, holder.keycloakId);
    if (credentials.some(({ type }) => type === "password" || type === "webauthn-passwordless")) return;
    throw new Problem(409, "LAST_WAY_IN", "This is that person's last way to sign in. Confirm to remove it.");
  }

  function checkHasRoom(target: User, provider: string): void {
    checkChangeable(target);
    if (target.identities.some((each) => each.provider === provider))
      throw new Problem(409, "PROVIDER_ALREADY_LINKED", "This user has another identity of that provider.");
  }

  /** The records commit only if Keycloak has made the change. */
  async function relink(staff: Person, why: string, identity: LinkMove, { from, to }: { from?: User; to?: User }) {
    const { provider, subject } = identity;
    const users = [from ?? [], to ?? []].flat();
    await withUsers(db, users, async (tx) => {
      for (const each of users) {
        const verb = each === to ? "linked" : "unlinked";
        await recordStaffAction(tx, vault, staff, each, {
          action: `identity.${verb}`,
          told: `${verb} a way to sign in to your account, through ${provider}`,
          details: { reason: why, provider, subject },
        });
      }
      if ((await moveLinks(keycloak, [{ ...identity, from: from?.keycloakId, to: to?.keycloakId }])) === 0)
        throw new Problem(409, "IDENTITY_TAKEN", "This identity has just changed hands. Look again.");
    });
    await refreshAfterMove(
      mirror,
      users.map(({ keycloakId }) => keycloakId),
    );
  }

  const holderOf = (provider: string, subject: string) =>
    db.identity.findUnique({ where: { provider_subject: { provider, subject } } });

  return [
    route({
      ...contract,
      name: "linkIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities",
      summary: "Link an identity that nobody holds",
      params: idParameter,
      body: link,
      async handle({ caller, params, body: { provider, subject, reason } }) {
        const to = await targetOf(db, caller, params.id);
        if ((await db.provider.count({ where: { alias: provider } })) === 0)
          throw invalidInput({ provider: ["Must be the alias of an identity provider"] });
        const holder = await holderOf(provider, subject);
        if (holder?.userId === to.id) return to;
        if (holder) {
          const { id, email } = await getUser(db, holder.userId);
          const members = { userId: id, email };
          throw new Problem(409, "IDENTITY_TAKEN", `This identity belongs to ${email ?? id}.`, { members });
        }
        checkHasRoom(to, provider);
        await relink(caller, reason, { provider, subject, username: subject }, { to });
        return getUser(db, to.id);
      },
    }),
    route({
      ...contract,
      name: "moveIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities/move",
      summary: "Take an identity from the user who holds it, and give it to this one",
      params: idParameter,
      body: link.extend({ confirm }),
      async handle({ caller, params, body: { provider, subject, reason, confirm } }) {
        const to = await targetOf(db, caller, params.id);
        const holder = await holderOf(provider, subject);
        if (!holder) throw notFound("identity");
        if (holder.userId === to.id) return to;
        const from = await targetOf(db, caller, holder.userId);
        checkHasRoom(to, provider);
        if (!confirm) await checkKeepsWayIn(from, provider);
        await relink(caller, reason, { provider, subject, username: holder.username }, { from, to });
        return getUser(db, to.id);
      },
    }),
    route({
      ...contract,
      name: "unlinkIdentity",
      method: "delete",
      path: "/api/v1/users/{id}/identities/{provider}",
      summary: "Unlink an identity, or a claim to one that another user holds",
      params: idParameter.extend({ provider: text() }),
      body: z.strictObject({ reason, confirm }),
      async handle({ caller, params: { id, provider }, body }) {
        const from = await targetOf(db, caller, id);
        const held = from.identities.find((each) => each.provider === provider);
        const found = held ?? (await db.identityClash.findFirst({ where: { userId: id, provider } }));
        if (!found) throw notFound("identity");
        if (held && !body.confirm) await checkKeepsWayIn(from, provider);
        await relink(caller, body.reason, { provider, subject: found.subject, username: null }, { from });
        return getUser(db, id);
      },
    }),
  ];
}
