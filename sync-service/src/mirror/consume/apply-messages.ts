import { readStatus } from "../keycloak/snapshot.ts";
import { describeError, type Log } from "../runtime/log.ts";
import { isolateFailures, type Patience } from "./isolate.ts";
import { type Hint, lagsOf, readHint } from "./messages.ts";
import type { Mirror } from "./mirror.ts";
import { type Delivery, park } from "./parked.ts";
import { refreshRealm } from "./refresh-realm.ts";
import { refreshUsers } from "./refresh-users.ts";

/** Turns messages into refreshes, and parks those that can never be turned into one. */
export class MessageApplier {
  readonly #mirror: Mirror;
  readonly #follow: (hints: Hint[]) => Promise<void>;
  readonly #log: Log;
  #realmId: string | undefined;
  /** How long after its change the last message was applied. */
  lastLagSeconds: number | null = null;

  /** `follow` gets each batch after its users are refreshed, for what the rest of the product makes of events. */
  constructor(mirror: Mirror, follow: (hints: Hint[]) => Promise<void>, log: Log) {
    this.#follow = follow;
    this.#mirror = mirror;
    this.#log = log;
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
    // A message's users are tried one by one if need be, so that one bad user does not hold up the others.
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

  /** Users whom no message names. One who always fails is parked under a message made for them. */
  async applyToUsers(keycloakIds: string[], patience: Patience): Promise<void> {
    const failed = await isolateFailures(
      keycloakIds,
      (batch) => refreshUsers(this.#mirror, batch, { brief: true }),
      patience,
    );
    for (const [keycloakId, error] of failed) {
      const { realmId } = await readStatus(this.#mirror.keycloak);
      const body = Buffer.from(JSON.stringify({ realmId, userIds: [keycloakId], realmChanged: false }));
      await park(this.#mirror.db, { routingKey: "", body }, error);
      this.#log.error({ keycloakId, reason: describeError(error) }, "parked a user");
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
    if (hints.some((hint) => hint.realmId !== this.#realmId)) {
      this.#realmId = (await readStatus(this.#mirror.keycloak)).realmId;
    }
    const ours = hints.filter((hint) => hint.realmId === this.#realmId);
    if (ours.some((hint) => hint.realmChanged)) await refreshRealm(this.#mirror);
    await refreshUsers(
      this.#mirror,
      ours.flatMap((hint) => hint.userIds),
    );
    await this.#follow(ours);
  }
}

function split(hint: Hint): Hint[] {
  if (hint.userIds.length <= 1) return [hint];
  return [
    { ...hint, userIds: [] },
    ...hint.userIds.map((userId) => ({ ...hint, userIds: [userId], realmChanged: false })),
  ];
}
