import type { components as Catalog } from "./events.gen.ts";
import type { components } from "./schema.gen.ts";

/** Any event. Its `type` is any string, since a newer service sends types that this package does not know. */
export type Event = components["schemas"]["Event"];

/** The `data` of each type that this package knows. */
export type EventData = Catalog["schemas"];
export type EventType = keyof EventData;

/** An event of one of these types. Comparing its `type` narrows its `data`. */
export type EventOf<Type extends EventType = EventType> = {
  [Each in Type]: Omit<Event, "type" | "data"> & { type: Each; data: EventData[Each] };
}[Type];

/** Whether the event has one of these types, and so their `data`. */
export function isEvent<Type extends EventType>(
  event: Event,
  ...types: [Type, ...Type[]]
): event is Event & EventOf<Type> {
  return types.some((type) => type === event.type);
}
