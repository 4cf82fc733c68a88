import { z } from "zod";
import { enqueue, type Handler, handle, type Job } from "../../base/jobs/job.ts";
import type { Lane } from "../../base/jobs/lanes.ts";
import { FIRST } from "../../base/jobs/priority.ts";
import type { Mirror } from "../mirror.ts";
import { isOutage } from "../refresh/outages.ts";
import { type KeycloakEvent, keycloakEvent } from "./messages.ts";

/** How another area hears of Keycloak's events: by a job, after the mirror has refreshed the users that they name. */
export interface EventSubscriber {
  /** Of the job. */
  name: string;
  wants(event: KeycloakEvent): boolean;
  /** Whose workers run it. */
  lane: Lane;
  /** A batch with such an event overtakes the others that wait. */
  isUrgent?(event: KeycloakEvent): boolean;
  /** It may get an event twice, or after a later one. */
  follow(events: KeycloakEvent[]): Promise<unknown>;
}

const jobOf = ({ name, lane }: EventSubscriber): Job<KeycloakEvent[]> => ({
  name,
  payload: z.array(keycloakEvent),
  lanes: [lane],
});

/** A follower that fails or hangs holds up neither the mirror nor another follower, and loses no event. */
export class EventSubscribers {
  readonly #mirror: Mirror;
  readonly #followers: EventSubscriber[] = [];

  constructor(mirror: Mirror) {
    this.#mirror = mirror;
  }

  /** Returns the job's handler, for the area to list. */
  add(subscriber: EventSubscriber): Handler {
    this.#followers.push(subscriber);
    return handle(jobOf(subscriber), (events) =>
      subscriber.follow(events).catch(async (error) => {
        if (events.length === 1 || (await isOutage(this.#mirror, error))) throw error;
        // Halved until the event that fails is alone, and waits for its retries by itself.
        const half = Math.ceil(events.length / 2);
        for (const part of [events.slice(0, half), events.slice(half)]) await this.#enqueue(subscriber, part);
      }),
    );
  }

  /** The events are stored when this returns, so their messages can be acknowledged. */
  async notify(events: KeycloakEvent[]): Promise<void> {
    for (const subscriber of this.#followers) {
      const wanted = events.filter(subscriber.wants);
      if (wanted.length > 0) await this.#enqueue(subscriber, wanted);
    }
  }

  /** Without a provider's claims, which the mirror has stored, and an erasure would have to find here too. */
  #enqueue(subscriber: EventSubscriber, events: KeycloakEvent[]): Promise<void> {
    const stored = events.map((event) => ({ ...event, details: { ...event.details, claims: undefined } }));
    const priority = events.some((event) => subscriber.isUrgent?.(event)) ? FIRST : undefined;
    return enqueue(this.#mirror.db, jobOf(subscriber), stored, { priority });
  }
}
