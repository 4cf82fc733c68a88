import { EventEmitter } from "node:events";
import { decodeJwt } from "jose";
import type { ObjectKind } from "../../base/keycloak/realm-objects.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { describeError, type Log } from "../../base/runtime/log.ts";
import type { Mirror } from "../mirror.ts";
import { refreshObjects } from "../realm/refresh-objects.ts";
import { refreshReferences, refreshWholeRealm } from "../realm/refresh-realm.ts";
import { refreshSettings } from "../realm/refresh-settings.ts";
import { isolateFailures, type RetryPolicy } from "../refresh/isolate.ts";
import { refreshUsers } from "../refresh/refresh-users.ts";
import { type Hint, type KeycloakEvent, lagsOf, messageAbout, readHint, reportsIn } from "./messages.ts";
import { type Delivery, park } from "./parked.ts";
import { reportRemovedMembers } from "./removed-members.ts";
import { scheduleSessionRefresh } from "./sessions.ts";
import { recordSignIns } from "./sign-ins.ts";
import type { EventSubscribers } from "./subscribers.ts";

/**
 * Turns messages into refreshes, and parks those that can never be turned into one. The event `applied` is for what may be lost
 * with the process, such as a metric or a wake-up.
 */
export class MessageApplier extends EventEmitter<{ applied: [Hint[]] }> {
  readonly #mirror: Mirror;
  readonly #followers: EventSubscribers;
  readonly #log: Log;
  #realmId: string | undefined;
  #listening = false;
  #jarIsCurrent = false;
  /** How long after its change the last message was applied. */
  lastLagSeconds: number | null = null;

  constructor({ mirror, subscribers, log }: { mirror: Mirror; subscribers: EventSubscribers; log: Log }) {
    super();
    this.#followers = subscribers;
    this.#mirror = mirror;
    this.#log = log;
  }

  /** When it returns, every message is either applied, parked or another realm's. */
  async apply(deliveries: Delivery[], retryPolicy: RetryPolicy): Promise<void> {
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
    const failed = await isolateFailures(steps, (batch) => this.#refresh(batch.map(({ step }) => step)), retryPolicy);
    for (const [{ delivery }, error] of failed) failures.set(delivery, error);

    for (const [delivery, error] of failures) {
      await park(this.#mirror.db, delivery, error);
      this.#log.error({ routingKey: delivery.routingKey, reason: describeError(error) }, "parked a message");
      hints.delete(delivery);
    }
    const applied = [...hints.values()].filter((hint) => hint.realmId === this.#realmId);
    this.lastLagSeconds = lagsOf(applied).at(-1) ?? this.lastLagSeconds;
    this.emit("applied", applied);
  }

  /** For what no message names. One that always fails is parked under a message made for it. */
  async applyTo(kind: ObjectKind | "users", ids: string[], retryPolicy: RetryPolicy): Promise<void> {
    const refresh = (batch: string[]) =>
      kind === "users" ? refreshUsers(this.#mirror, batch, { brief: true }) : refreshObjects(this.#mirror, kind, batch);
    for (const [id, error] of await isolateFailures(ids, refresh, retryPolicy)) {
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
    const events = await this.#eventsOfOthers(ours);
    await reportRemovedMembers(this.#mirror, events);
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
    await recordSignIns(this.#mirror.db, events);
    await scheduleSessionRefresh(this.#mirror.db, ours);
    await this.#followers.notify(events);
  }

  /** The service has dealt with its own changes when it decided them. */
  async #eventsOfOthers(hints: Hint[]): Promise<KeycloakEvent[]> {
    const ownId = decodeJwt(await this.#mirror.keycloak.token()).sub;
    // The parts of a message that has been split share its event.
    return [...new Set(hints.flatMap(({ event }) => (event && event.actorId !== ownId ? event : [])))];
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
