import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { PROFILE_JSON, type Profile } from "../../api/representations/profile.ts";
import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { text } from "../../base/http/fields.ts";
import { email, line, locale, phone, timezone } from "../../base/http/normalized-fields.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import { changeUser, type UserKey } from "../pending-changes/change-user.ts";

const label = line(50).nullable().default(null);

const handle = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^@?[a-z\d][a-z\d_.-]{1,28}[a-z\d]$/, {
    error: "Must be 3 to 30 letters, digits, dots, dashes or underscores",
  })
  .transform((typed) => typed.replace("@", ""));

export const profileChanges = z
  .strictObject({
    firstName: line(255).nullable(),
    lastName: line(255).nullable(),
    displayName: line(100),
    handle: handle.nullable(),
    bio: z.union([z.literal("").transform(() => null), text(2000)]).nullable(),
    timezone,
    locale,
    phone: phone.nullable(),
    contactChannels: z
      .array(
        z.discriminatedUnion("type", [
          z.strictObject({ type: z.literal("EMAIL"), label, value: email }),
          z.strictObject({ type: z.literal("PHONE"), label, value: phone }),
        ]),
      )
      .max(20),
  })
  .partial();

export async function readProfile(db: Transaction, userId: string): Promise<Profile> {
  const [row] = await db.$queryRaw<{ profile: Profile }[]>`
    SELECT ${PROFILE_JSON} AS profile FROM users u LEFT JOIN profiles p ON p.user_id = u.id WHERE u.id = ${userId}::uuid`;
  if (!row) throw new Error(`There is no user ${userId}`);
  return row.profile;
}

/**
 * Applies changes to a profile, and emits an event unless all values are unchanged. The caller must hold the user's
 * advisory lock (`withLockedUsers`).
 */
export async function updateProfile(tx: Transaction, user: UserKey, changes: Partial<Profile>): Promise<void> {
  const userId = user.id;
  const current = new Map<string, unknown>(Object.entries(await readProfile(tx, userId)));
  const fields = Object.entries(changes).flatMap(([field, value]) =>
    value === undefined || isDeepStrictEqual(value, current.get(field)) ? [] : field,
  );
  if (fields.length === 0) return;

  const { firstName, lastName, contactChannels, ...columns } = changes;
  if (columns.handle) {
    await lock(tx, "handle", [columns.handle]);
    const taken = await tx.profile.count({ where: { handle: columns.handle, userId: { not: userId } } });
    if (taken > 0) throw new Problem(409, "HANDLE_TAKEN", message("api.handleTaken"));
  }
  await tx.profile.upsert({ where: { userId }, create: { userId, ...columns }, update: columns });
  if (contactChannels) {
    await tx.contactChannel.deleteMany({ where: { userId } });
    await tx.contactChannel.createMany({
      data: contactChannels.map((channel, position) => ({ ...channel, userId, position })),
    });
  }
  const names = {
    ...(fields.includes("firstName") && { firstName }),
    ...(fields.includes("lastName") && { lastName }),
  };
  if (Object.keys(names).length > 0) await changeUser(tx, user, names);
  await emit(tx, { type: "auth.profile.updated.v1", userId, data: { fields } });
}

/** Marks an onboarding step as completed. The caller must hold the user's lock. */
export async function completeStep(tx: Transaction, user: UserKey, step: string): Promise<void> {
  const { completedSteps } = await readProfile(tx, user.id);
  await updateProfile(tx, user, { completedSteps: [...new Set([...completedSteps, step])] });
}
