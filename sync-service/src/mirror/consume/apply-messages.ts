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
import { changeMessageFor, type Hint, type KeycloakEvent, lagSecondsOf, readHint, reportedAtOf } from "./messages.ts";
import { type Delivery, parkMessage } from "./parked.ts";
import { reportRemovedMembers } from "./removed-members.ts";
import { scheduleSessionRefresh } from "./sessions.ts";
import { recordSignIns } from "./sign-ins.ts";
import type { EventSubscribers } from "./subscribers.ts";

/**
 * Applies broker messages by refreshing, from Keycloak, the users and objects that they name. A message that keeps
 * failing is parked (dead-lettered in a table).
 *
 * The `applied` event is lost if the process dies, so use it only for things like updating metrics and waking loops.
 */
export class MessageApplier extends EventEmitter<{ applied: [Hint[]] }> {
  readonly #mirror: Mirror;
  readonly #subscribers: EventSubscribers;
  readonly #log: Log;
  #realmId: string | undefined;
  #listening = false;
  #jarIsCurrent = false;
  /** Seconds between the change in Keycloak and its arrival in the mirror, for the last applied message. */
  lastLagSeconds: number | null = null;

  constructor({ mirror, subscribers, log }: { mirror: Mirror; subscribers: EventSubscribers; log: Log }) {
    super();
    this.#subscribers = subscribers;
    this.#mirror = mirror;
    this.#log = log;
  }

  /** When this returns, every message has been applied, parked, or ignored because it belongs to another realm. */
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
    // Split each message into one step for each user or object, so that one failing user or role does not block the
    // rest.
    const steps = [...hints].flatMap(([delivery, hint]) => splitIntoSteps(hint).map((step) => ({ delivery, step })));
    const failed = await isolateFailures(steps, (batch) => this.#refresh(batch.map(({ step }) => step)), retryPolicy);
    for (const [{ delivery }, error] of failed) failures.set(delivery, error);

    for (const [delivery, error] of failures) {
      await parkMessage(this.#mirror.db, delivery, error);
      this.#log.error({ routingKey: delivery.routingKey, reason: describeError(error) }, "parked a message");
      hints.delete(delivery);
    }
    const applied = [...hints.values()].filter((hint) => hint.realmId === this.#realmId);
    this.lastLagSeconds = lagSecondsOf(applied).at(-1) ?? this.lastLagSeconds;
    this.emit("applied", applied);
  }

  /**
   * Refreshes users or objects that no message names, as in a backfill (a copy of the whole realm). For an id that
   * keeps failing, it builds a message about that id and parks it.
   */
  async applyTo(kind: ObjectKind | "users", ids: string[], retryPolicy: RetryPolicy): Promise<void> {
    const refresh = (batch: string[]) =>
      kind === "users"
        ? refreshUsers(this.#mirror, batch, { skipDetailEvents: true })
        : refreshObjects(this.#mirror, kind, batch);
    for (const [id, error] of await isolateFailures(ids, refresh, retryPolicy)) {
      const { realmId } = await readStatus(this.#mirror.keycloak);
      await parkMessage(this.#mirror.db, { routingKey: "", body: changeMessageFor(realmId, kind, id) }, error);
      this.#log.error(
        { kind, keycloakId: id, reason: describeError(error) },
        "parked a user or object whose refresh keeps failing",
      );
    }
  }

  /** Retries a parked message. On success the parked row is deleted, and on failure the error is thrown. */
  async retry(id: string): Promise<void> {
    const { db } = this.#mirror;
    const { body } = await db.parkedMessage.findUniqueOrThrow({ where: { id } });
    await this.#refresh([readHint(body)]);
    await db.parkedMessage.deleteMany({ where: { id } });
  }

  async #refresh(hints: Hint[]): Promise<void> {
    // Read the realm's id again when a message has a different id. The message may be from another realm that shares
    // our routing key, or our realm may have been recreated with a new id.
    if (!this.#listening || !this.#jarIsCurrent || hints.some((hint) => hint.realmId !== this.#realmId)) {
      const status = await readStatus(this.#mirror.keycloak);
      // Version 1 of our Keycloak extension, whose status has no `login`, reports fewer realm settings. No message
      // announces an upgrade of its jar, so refresh the settings on first seeing a newer one.
      if (status.login && !this.#jarIsCurrent) await refreshSettings(this.#mirror);
      [this.#realmId, this.#listening, this.#jarIsCurrent] = [status.realmId, status.listening, Boolean(status.login)];
    }
    const ours = hints.filter((hint) => hint.realmId === this.#realmId);
    const events = await this.#externalEvents(ours);
    await reportRemovedMembers(this.#mirror, events);
    // A realm that lists the event listener keycloak-to-rabbitmq, and not ours, sends Keycloak's events but not our
    // extension's messages that name the changed objects. There, any admin event that is not about a user may have
    // changed anything.
    const needsFullRefresh = ({ unspecifiedChange, event }: Hint) =>
      unspecifiedChange || (!this.#listening && event?.kind === "admin" && !event.userId);
    if (ours.some(needsFullRefresh)) await refreshWholeRealm(this.#mirror);
    const reportedAt = reportedAtOf(ours);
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
    await this.#subscribers.notify(events);
  }

  /** Leaves out events caused by this service's own account. The service handled those changes when it made them. */
  async #externalEvents(hints: Hint[]): Promise<KeycloakEvent[]> {
    const ownId = decodeJwt(await this.#mirror.keycloak.token()).sub;
    // The steps of a split message share one event object, so the Set removes the duplicates.
    return [...new Set(hints.flatMap(({ event }) => (event && event.actorId !== ownId ? event : [])))];
  }
}

function splitIntoSteps(hint: Hint): Hint[] {
  if (hint.userIds.length + hint.references.length <= 1) return [hint];
  const bare = { ...hint, userIds: [], references: [], unspecifiedChange: false };
  return [
    { ...bare, unspecifiedChange: hint.unspecifiedChange },
    ...hint.references.map((reference) => ({ ...bare, references: [reference] })),
    ...hint.userIds.map((userId) => ({ ...bare, userIds: [userId] })),
  ];
}
