import { z } from "zod";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { type Handler, handle, type Job } from "../../base/jobs/job.ts";
import { timeInWords } from "../../base/mail/words.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { CurrentSetUp } from "../access/set-up.ts";
import { auditAll } from "../audit/record.ts";
import { mail } from "../mails/mail.ts";

export const reviewSignIn: Job<{ auditId: string }> = {
  name: "review-sign-in",
  payload: z.object({ auditId: z.string() }),
};

const MANY_FAILURES = 5;
const SIGN_INS_REMEMBERED = 200;

const SIGNS = {
  NEW_DEVICE: {
    en: "It came from a browser or system that you have not used before.",
    es: "Vino de un navegador o un sistema que no habías usado antes.",
  },
  NEW_PROVIDER: {
    en: "It used a way of signing in that you have not used before.",
    es: "Usó una forma de iniciar sesión que no habías usado antes.",
  },
  NEW_COUNTRY: {
    en: "It came from a country that you have not signed in from before.",
    es: "Vino de un país desde el que no habías iniciado sesión antes.",
  },
  MANY_FAILURES: { en: "It came after several failed attempts.", es: "Vino después de varios intentos fallidos." },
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

interface Needs {
  db: Database;
  vault: Vault;
  addresses: Addresses;
  setUp: CurrentSetUp;
}

export function signInReviewJob({ db, vault, addresses, setUp }: Needs): Handler {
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
      const time = timeInWords(at);
      const origin = (from: string, on: string, within: string) =>
        [now.device && ` ${from} ${now.device.replace(" on ", ` ${on} `)}`, now.country && ` ${within} ${now.country}`]
          .filter(Boolean)
          .join("");
      await mail(tx, vault, user, {
        subject: { en: "A new sign-in to your account", es: "Un nuevo inicio de sesión en tu cuenta" },
        paragraphs: [
          {
            en: `Somebody signed in to your account${origin("from", "on", "in")}, on ${time.en}.`,
            es: `Alguien inició sesión en tu cuenta${origin("desde", "en", "en")}, el ${time.es}.`,
          },
          ...signs.map((sign) => SIGNS[sign]),
          {
            en: "If that was you, there is nothing to do. If not, sign that device out and change your password.",
            es: "Si fuiste tú, no tienes que hacer nada. Si no, cierra la sesión de ese dispositivo y cambia tu contraseña.",
          },
        ],
        action: {
          label: { en: "Review your devices", es: "Revisar tus dispositivos" },
          url: `${addresses.consoleUrl}devices`,
        },
      });
    });
  });
}
