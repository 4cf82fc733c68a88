import { z } from "zod";
import type { Host } from "./host.ts";

export const SAVED_NOTE = "cloaksync.beforeLogin";

/** The notes by which our steps adapt to the realm. */
export const ADAPTATIONS = {
  usernames: "cloaksync.usernames",
  emails: "cloaksync.unverifiedEmails",
  theme: "cloaksync.formerTheme",
};

const savedLogin = z.object({
  at: z.number(),
  /** The realm's fields that were changed, its flows among them. */
  fields: z.record(z.string(), z.unknown()),
  /** Whether each action that was changed had been on. Null if it was not registered. */
  actions: z.record(z.string(), z.boolean().nullable()),
  /** Those that were disabled. */
  clients: z.array(z.string()),
});

/** What `--login` replaced. */
export type SavedLogin = z.output<typeof savedLogin>;

export function savedLoginOf({ notes }: Host): SavedLogin | undefined {
  const note = notes[SAVED_NOTE];
  return note ? savedLogin.parse(JSON.parse(note)) : undefined;
}
