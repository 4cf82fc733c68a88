import { z } from "zod";
import type { RealmContext } from "./realm-context.ts";

export const SAVED_NOTE = "cloaksync.beforeLogin";

/** The attributes of our `cloaksync` client that tell our login pages how to stay compatible with an existing realm. */
export const COMPATIBILITY_NOTES = {
  usernames: "cloaksync.usernames",
  emails: "cloaksync.unverifiedEmails",
  theme: "cloaksync.formerTheme",
};

const savedLogin = z.object({
  at: z.number(),
  /** The previous values of the realm fields that were changed, including the flow bindings. */
  fields: z.record(z.string(), z.unknown()),
  /** For each required action that was changed, whether it was enabled before. Null if it was not registered. */
  actions: z.record(z.string(), z.boolean().nullable()),
  /** The client ids of the clients that `realm apply --login` disabled. */
  clients: z.array(z.string()),
});

/** The realm settings that `realm apply --login` replaced, saved so that `realm undo-login` can restore them. */
export type SavedLogin = z.output<typeof savedLogin>;

export function savedLoginOf({ notes }: RealmContext): SavedLogin | undefined {
  const note = notes[SAVED_NOTE];
  return note ? savedLogin.parse(JSON.parse(note)) : undefined;
}
