import type { components as Catalog } from "./events.gen.ts";
import type { components } from "./schema.gen.ts";

/** Any event. Its `type` is a plain string, because a newer service may send types that this package does not know. */
export type Event = components["schemas"]["Event"];

/** Maps each event type that this package knows to the type of its `data`. */
export type EventData = Catalog["schemas"];
export type EventType = keyof EventData;

/** An event of one of the given types. It is a discriminated union, so checking `type` narrows `data`. */
export type EventOf<Type extends EventType = EventType> = {
  [Each in Type]: Omit<Event, "type" | "data"> & { type: Each; data: EventData[Each] };
}[Type];

/** A type guard that checks whether the event has one of the given types, and narrows its `data` to match. */
export function isEvent<Type extends EventType>(
  event: Event,
  ...types: [Type, ...Type[]]
): event is Event & EventOf<Type> {
  return types.some((type) => type === event.type);
}
