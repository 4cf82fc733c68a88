import { z } from "zod";
import { auditAll } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { handle, type Job, type JobHandler } from "../../base/jobs/job.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Accounts } from "../context.ts";
import { mail, timeInWords } from "../mails/mail.ts";

export const reviewSignIn: Job<{ auditId: string }> = {
  name: "review-sign-in",
  payload: z.object({ auditId: z.string() }),
};

const MANY_FAILURES = 5;
const SIGN_INS_COMPARED = 200;

const SIGNS = {
  NEW_DEVICE: message("mail.newSignIn.newDevice"),
  NEW_PROVIDER: message("mail.newSignIn.newProvider"),
  NEW_COUNTRY: message("mail.newSignIn.newCountry"),
  MANY_FAILURES: message("mail.newSignIn.manyFailures"),
};

type Sign = keyof typeof SIGNS;

export interface SignIn {
  id: string;
  device: string;
  provider: string | null;
  country: string | null;
}

/**
 * Returns what is suspicious about a sign-in, compared with the user's earlier ones. Nothing counts as new on a first
 * sign-in, and a country counts as new only if an earlier sign-in had a known country.
 */
export function suspiciousSignsOf(current: SignIn, earlier: SignIn[], failures: number): Sign[] {
  const isNew = (trait: keyof SignIn, among = earlier) =>
    among.length > 0 && among.every((each) => each[trait] !== current[trait]);
  const signs: (Sign | false)[] = [
    isNew("device") && "NEW_DEVICE",
    isNew("provider") && "NEW_PROVIDER",
    current.country !== null &&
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
    ORDER BY id DESC LIMIT ${SIGN_INS_COMPARED}`;
}

export function signInReviewJob({ db, vault, addresses, setUp }: Accounts): JobHandler {
  return handle(reviewSignIn, async ({ auditId }) => {
    const record = await db.auditRecord.findUnique({ where: { id: auditId } });
    if (!record?.userId) return;
    const { userId, sessionId, provider, at } = record;
    const [current, ...earlier] = await signInsUpTo(db, userId, auditId);
    const failures = await db.auditRecord.count({
      where: { userId, action: "sign_in.failed", id: { lt: auditId, gt: earlier[0]?.id } },
    });
    const signs = current ? suspiciousSignsOf(current, earlier, failures) : [];
    if (!current || signs.length === 0) return;

    const { accounts } = await setUp();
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
      if (!user || (await auditAll(tx, [entry])).length === 0 || !accounts) return;
      await mail(tx, vault, user, {
        subject: message("mail.newSignIn.subject"),
        paragraphs: [
          describeSignIn(current, at),
          ...signs.map((sign) => SIGNS[sign]),
          message("mail.newSignIn.advice"),
        ],
        action: {
          label: message("mail.newSignIn.action"),
          url: `${addresses.consoleUrl}devices`,
        },
      });
    });
  });
}

function describeSignIn({ device: browserAndOs, country }: SignIn, at: Date): Message {
  const [browser = "", os] = browserAndOs.split(" on ");
  const [device, time] = [os ? message("mail.newSignIn.device", { browser, os }) : browser, timeInWords(at)];
  if (device && country) return message("mail.newSignIn.bodyWithDeviceAndCountry", { device, country, time });
  if (device) return message("mail.newSignIn.bodyWithDevice", { device, time });
  if (country) return message("mail.newSignIn.bodyWithCountry", { country, time });
  return message("mail.newSignIn.body", { time });
}
