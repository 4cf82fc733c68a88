import { z } from "zod";
import { auditAll } from "../audit/record.ts";
import type { Database, Transaction } from "../db/client.ts";
import { type Handler, handle, type Job } from "../jobs/job.ts";
import { mail } from "../mail/send.ts";
import type { Vault } from "../runtime/vault.ts";

export const reviewSignIn: Job<{ auditId: string }> = {
  name: "review-sign-in",
  payload: z.object({ auditId: z.string() }),
};

const MANY_FAILURES = 5;
const SIGN_INS_REMEMBERED = 200;

const SIGNS = {
  NEW_DEVICE: "It came from a browser or system that you have not used before.",
  NEW_PROVIDER: "It used a way of signing in that you have not used before.",
  NEW_COUNTRY: "It came from a country that you have not signed in from before.",
  MANY_FAILURES: "It came after several failed attempts.",
};

type Sign = keyof typeof SIGNS;

export interface SignIn {
  id: string;
  device: string;
  provider: string | null;
  country: string | null;
}

/** A first sign-in has nothing to differ from, and neither has the first with a known country. */
export function signsOf(now: SignIn, earlier: SignIn[], failures: number): Sign[] {
  const isNew = (trait: keyof SignIn, among = earlier) =>
    among.length > 0 && among.every((each) => each[trait] !== now[trait]);
  const signs: (Sign | false)[] = [
    isNew("device") && "NEW_DEVICE",
    isNew("provider") && "NEW_PROVIDER",
    now.country !== null &&
      isNew(
        "country",
        earlier.filter((each) => each.country),
      ) &&
      "NEW_COUNTRY",
    failures >= MANY_FAILURES && "MANY_FAILURES",
  ];
  return signs.filter((sign) => sign !== false);
}

function signInsUpTo(tx: Transaction, userId: string, auditId: string): Promise<SignIn[]> {
  return tx.$queryRaw<SignIn[]>`
    SELECT id, provider, concat_ws(' on ', details->>'browser', details->>'os') AS device, details->>'country' AS country
    FROM audit_records LEFT JOIN audit_details ON audit_id = id
    WHERE user_id = ${userId}::uuid AND action = 'sign_in.succeeded' AND id <= ${auditId}::uuid
    ORDER BY id DESC LIMIT ${SIGN_INS_REMEMBERED}`;
}

export function signInReviewJob(db: Database, vault: Vault, accountUrl: string): Handler {
  return handle(reviewSignIn, async ({ auditId }) => {
    const record = await db.auditRecord.findUnique({ where: { id: auditId } });
    if (!record?.userId) return;
    const { userId, sessionId, provider, at } = record;
    const [now, ...earlier] = await signInsUpTo(db, userId, auditId);
    const failures = await db.auditRecord.count({
      where: { userId, action: "sign_in.failed", id: { lt: auditId, gt: earlier[0]?.id } },
    });
    const signs = now ? signsOf(now, earlier, failures) : [];
    if (!now || signs.length === 0) return;

    await db.$transaction(async (tx) => {
      const entry = {
        action: "sign_in.suspicious",
        userId,
        sessionId,
        provider,
        sourceId: `suspicious:${auditId}`,
        details: { signs },
      };
      const user = await tx.user.findUnique({ where: { id: userId } });
      if (!user || (await auditAll(tx, [entry])).length === 0) return;
      const origin = [now.device && ` from ${now.device}`, now.country && ` in ${now.country}`]
        .filter(Boolean)
        .join("");
      await mail(tx, vault, user, {
        subject: "A new sign-in to your account",
        paragraphs: [
          `Somebody signed in to your account${origin}, on ${at.toUTCString()}.`,
          ...signs.map((sign) => SIGNS[sign]),
          "If that was you, there is nothing to do. If not, sign that device out and change your password.",
        ],
        action: { label: "Review your devices", url: accountUrl },
      });
    });
  });
}
