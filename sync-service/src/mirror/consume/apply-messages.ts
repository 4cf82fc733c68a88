import type { ObjectKind } from "../../base/keycloak/realm-objects.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { describeError, type Log } from "../../base/runtime/log.ts";
import type { Mirror } from "../mirror.ts";
import { refreshObjects } from "../realm/refresh-objects.ts";
import { refreshReferences, refreshWholeRealm } from "../realm/refresh-realm.ts";
import { refreshSettings } from "../realm/refresh-settings.ts";
import { isolateFailures, type Patience } from "../refresh/isolate.ts";
import { refreshUsers } from "../refresh/refresh-users.ts";
import { type Hint, lagsOf, messageAbout, readHint, reportsIn } from "./messages.ts";
import { type Delivery, park } from "./parked.ts";

type Follower = (hints: Hint[]) => Promise<unknown>;

/** Turns messages into refreshes, and parks those that can never be turned into one. */
export class MessageApplier {
  readonly #mirror: Mirror;
  readonly #forerunners: Follower[] = [];
  readonly #followers: Follower[] = [];
  readonly #log: Log;
  #realmId: string | undefined;
  #listening = false;
  #jarIsCurrent = false;
  /** How long after its change the last message was applied. */
  lastLagSeconds: number | null = null;

  constructor({ mirror, log }: { mirror: Mirror; log: Log }) {
    this.#mirror = mirror;
    this.#log = log;
  }

  /** For the areas above. A follower gets each batch after its users are refreshed, and again if anything fails. */
  follow(follower: Follower): void {
    this.#followers.push(follower);
  }

  /** Like `follow`, but before the refresh: for what must be stored by the time that the change shows. */
  precede(follower: Follower): void {
    this.#forerunners.push(follower);
  }

  /** When it returns, every message is either applied, parked or another realm's. It returns those applied. */
  async apply(deliveries: Delivery[], patience: Patience): Promise<Hint[]> {
    const failures = new Map<Delivery, unknown>();
    const hints = new Map<Delivery, Hint>();
    for (const delivery of deliveries) {
      try {
        hints.set(delivery, readHint(delivery.body));
      } catch (error) {
        failures.set(delivery, error);
      }
    }
    // What a message names is tried one by one if need be, so that one bad user or role does not hold up the others.
    const steps = [...hints].flatMap(([delivery, hint]) => split(hint).map((step) => ({ delivery, step })));
    const failed = await isolateFailures(steps, (batch) => this.#refresh(batch.map(({ step }) => step)), patience);
    for (const [{ delivery }, error] of failed) failures.set(delivery, error);

    for (const [delivery, error] of failures) {
      await park(this.#mirror.db, delivery, error);
      this.#log.error({ routingKey: delivery.routingKey, reason: describeError(error) }, "parked a message");
      hints.delete(delivery);
    }
    const applied = [...hints.values()].filter((hint) => hint.realmId === this.#realmId);
    this.lastLagSeconds = lagsOf(applied).at(-1) ?? this.lastLagSeconds;
    return applied;
  }

  /** For what no message names. One that always fails is parked under a message made for it. */
  async applyTo(kind: ObjectKind | "users", ids: string[], patience: Patience): Promise<void> {
    const refresh = (batch: string[]) =>
      kind === "users" ? refreshUsers(this.#mirror, batch, { brief: true }) : refreshObjects(this.#mirror, kind, batch);
    for (const [id, error] of await isolateFailures(ids, refresh, patience)) {
      const { realmId } = await readStatus(this.#mirror.keycloak);
      await park(this.#mirror.db, { routingKey: "", body: messageAbout(realmId, kind, id) }, error);
      this.#log.error({ kind, keycloakId: id, reason: describeError(error) }, "parked what could not be refreshed");
    }
  }

  /** Tries a parked message once more. It leaves the table on success, and otherwise the cause is thrown. */
  async retry(id: string): Promise<void> {
    const { db } = this.#mirror;
    const { body } = await db.parkedMessage.findUniqueOrThrow({ where: { id } });
    await this.#refresh([readHint(body)]);
    await db.parkedMessage.deleteMany({ where: { id } });
  }

  async #refresh(hints: Hint[]): Promise<void> {
    // Two realms can share a routing key, and a realm that is made again has a new id.
    if (!this.#listening || !this.#jarIsCurrent || hints.some((hint) => hint.realmId !== this.#realmId)) {
      const status = await readStatus(this.#mirror.keycloak);
      // The first release's jar gives fewer settings, and no message tells of its upgrade.
      if (status.login && !this.#jarIsCurrent) await refreshSettings(this.#mirror);
      [this.#realmId, this.#listening, this.#jarIsCurrent] = [status.realmId, status.listening, Boolean(status.login)];
    }
    const ours = hints.filter((hint) => hint.realmId === this.#realmId);
    for (const precede of this.#forerunners) await precede(ours);
    // A realm that lists only the listener keycloak-to-rabbitmq sends events, and no word of what they have changed.
    const isVague = ({ vague, event }: Hint) => vague || (!this.#listening && event?.kind === "admin" && !event.userId);
    if (ours.some(isVague)) await refreshWholeRealm(this.#mirror);
    const reportedAt = reportsIn(ours);
    await refreshReferences(
      this.#mirror,
      ours.flatMap((hint) => hint.references),
      reportedAt,
    );
    await refreshUsers(
      this.#mirror,
      ours.flatMap((hint) => hint.userIds),
      { reportedAt },
    );
    for (const follow of this.#followers) await follow(ours);
  }
}

function split(hint: Hint): Hint[] {
  if (hint.userIds.length + hint.references.length <= 1) return [hint];
  const bare = { ...hint, userIds: [], references: [], vague: false };
  return [
    { ...bare, vague: hint.vague },
    ...hint.references.map((reference) => ({ ...bare, references: [reference] })),
    ...hint.userIds.map((userId) => ({ ...bare, userIds: [userId] })),
  ];
}
