import { z } from "zod";
import { enqueue, handle, type Job, type JobHandler } from "../../base/jobs/job.ts";
import type { Lane } from "../../base/jobs/lanes.ts";
import { HIGHEST_PRIORITY } from "../../base/jobs/priority.ts";
import type { Mirror } from "../mirror.ts";
import { isOutage } from "../refresh/outages.ts";
import { type KeycloakEvent, keycloakEvent } from "./messages.ts";

/**
 * Lets another area (top-level folder of the service) receive Keycloak's events. The events are delivered by a job,
 * after the mirror has refreshed the users that they name.
 */
export interface EventSubscriber {
  /** The name of the job that delivers the events. */
  name: string;
  wants(event: KeycloakEvent): boolean;
  /** The lane (a separate set of job workers) that runs the job. */
  lane: Lane;
  /** If this is true for any event in a batch, the batch's job runs ahead of other waiting jobs. */
  isUrgent?(event: KeycloakEvent): boolean;
  /** Handles a batch. An event may be delivered twice, or out of order. */
  handleEvents(events: KeycloakEvent[]): Promise<unknown>;
}

const jobOf = ({ name, lane }: EventSubscriber): Job<KeycloakEvent[]> => ({
  name,
  payload: z.array(keycloakEvent),
  lanes: [lane],
});

/**
 * Gives each subscriber its own jobs, so a subscriber that fails or hangs blocks neither the mirror nor other
 * subscribers, and loses no events.
 */
export class EventSubscribers {
  readonly #mirror: Mirror;
  readonly #subscribers: EventSubscriber[] = [];

  constructor(mirror: Mirror) {
    this.#mirror = mirror;
  }

  /** Registers the subscriber, and returns its job handler. The calling area must include the handler in its `jobs`. */
  add(subscriber: EventSubscriber): JobHandler {
    this.#subscribers.push(subscriber);
    return handle(jobOf(subscriber), (events) =>
      subscriber.handleEvents(events).catch(async (error) => {
        if (events.length === 1 || (await isOutage(this.#mirror, error))) throw error;
        // Enqueue the batch again as two halves. Repeating this isolates the failing event in a job of its own, which
        // is retried without delaying the other events.
        const half = Math.ceil(events.length / 2);
        for (const part of [events.slice(0, half), events.slice(half)]) await this.#enqueue(subscriber, part);
      }),
    );
  }

  /**
   * Enqueues the subscribers' jobs. Once this returns, the events are stored and their messages can be acknowledged.
   */
  async notify(events: KeycloakEvent[]): Promise<void> {
    for (const subscriber of this.#subscribers) {
      const wanted = events.filter(subscriber.wants);
      if (wanted.length > 0) await this.#enqueue(subscriber, wanted);
    }
  }

  /**
   * Leaves the identity provider's claims out of the job payload. The mirror has already stored them, and a second copy
   * would be one more place to clear when a user's personal data is erased.
   */
  #enqueue(subscriber: EventSubscriber, events: KeycloakEvent[]): Promise<void> {
    const stored = events.map((event) => ({ ...event, details: { ...event.details, claims: undefined } }));
    const priority = events.some((event) => subscriber.isUrgent?.(event)) ? HIGHEST_PRIORITY : undefined;
    return enqueue(this.#mirror.db, jobOf(subscriber), stored, { priority });
  }
}
