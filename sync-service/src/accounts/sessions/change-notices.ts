import { z } from "zod";
import type { Database } from "../../base/db/client.ts";
import type { Addresses } from "../../base/http/addresses.ts";
import { type Handler, handle, type Job } from "../../base/jobs/job.ts";
import { LANGUAGES, timeInWords, type Words } from "../../base/mail/words.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { KeycloakEvent } from "../../mirror/consume/messages.ts";
import type { CurrentSetUp } from "../access/set-up.ts";
import { mail } from "../mails/mail.ts";

const payload = z.object({
  userId: z.string(),
  at: z.number(),
  /** A sentence, with {provider} in place of that provider's name. The first release's jobs have it in English only. */
  told: z.union([z.record(z.enum(LANGUAGES), z.string()), z.string().transform((en) => ({ en, es: en }))]),
  provider: z.string().optional(),
});

type Notice = z.output<typeof payload>;

export const noticeOfChange: Job<Notice> = { name: "notice-of-change", payload };

const SECOND_FACTOR = { en: "A second factor was", es: "un segundo factor" };

const CREDENTIALS = new Map<string, Words>([
  ["password", { en: "A password was", es: "una contraseña" }],
  ["otp", { en: "An authenticator app was", es: "una aplicación de autenticación" }],
  ["webauthn", { en: "A security key was", es: "una llave de seguridad" }],
  ["webauthn-passwordless", { en: "A passkey was", es: "una llave de acceso" }],
  ["email-code", { en: "Codes by email were", es: "el envío de códigos por correo" }],
  ["recovery-authn-codes", { en: "Recovery codes were", es: "un juego de códigos de recuperación" }],
]);

const CHANGES = new Map<string, Words>([
  [
    "FEDERATED_IDENTITY_OVERRIDE_LINK",
    {
      en: "{provider} was connected to your account under a new id",
      es: "Se conectó {provider} a tu cuenta con un id nuevo",
    },
  ],
  ["UPDATE_CREDENTIAL", { en: "{credential} set for your account", es: "Se configuró {credential} en tu cuenta" }],
  ["REMOVE_CREDENTIAL", { en: "{credential} removed from your account", es: "Se quitó {credential} de tu cuenta" }],
  [
    "FEDERATED_IDENTITY_LINK",
    { en: "{provider} was connected to your account", es: "Se conectó {provider} a tu cuenta" },
  ],
  [
    "REMOVE_FEDERATED_IDENTITY",
    { en: "{provider} was disconnected from your account", es: "Se desconectó {provider} de tu cuenta" },
  ],
  [
    "USER.ACTION reset-password",
    { en: "An administrator set a password for your account", es: "Un administrador puso una contraseña a tu cuenta" },
  ],
  [
    "USER.ACTION credentials",
    {
      en: "An administrator removed a password, passkey or second factor from your account",
      es: "Un administrador quitó de tu cuenta una contraseña, una llave de acceso o un segundo factor",
    },
  ],
  [
    "USER.CREATE federated-identity",
    {
      en: "An administrator connected {provider} to your account",
      es: "Un administrador conectó {provider} a tu cuenta",
    },
  ],
  [
    "USER.DELETE federated-identity",
    {
      en: "An administrator disconnected {provider} from your account",
      es: "Un administrador desconectó {provider} de tu cuenta",
    },
  ],
]);

const fill = ({ en, es }: Words, gap: string, words: Words): Words => ({
  en: en.replace(gap, () => words.en),
  es: es.replace(gap, () => words.es),
});

/** What to tell the person, if the event changed how they sign in. */
export function changeIn({
  kind,
  type,
  path = "",
  details,
}: KeycloakEvent): Pick<Notice, "told" | "provider"> | undefined {
  const credential = CREDENTIALS.get(details.credential_type ?? "") ?? SECOND_FACTOR;
  const [, , what, provider = details.identity_provider] = path.split("/").filter(Boolean);
  const told = CHANGES.get(kind === "admin" ? `${type} ${what}` : type);
  return told && { told: fill(told, "{credential}", credential), provider };
}

interface Needs {
  db: Database;
  vault: Vault;
  addresses: Addresses;
  setUp: CurrentSetUp;
}

export function changeNoticeJob({ db, vault, addresses, setUp }: Needs): Handler {
  return handle(noticeOfChange, async ({ userId, at, told, provider: alias = "" }) => {
    const user = await db.user.findFirst({ where: { id: userId, deletedAt: null } });
    if (!user || !(await setUp()).accounts) return;
    const name = (await db.provider.findFirst({ where: { alias } }))?.displayName ?? alias;
    const [change, time] = [fill(told, "{provider}", { en: name, es: name }), timeInWords(at)];
    await mail(db, vault, user, {
      subject: { en: "A change to how you sign in", es: "Un cambio en tu forma de iniciar sesión" },
      paragraphs: [
        { en: `${change.en} on ${time.en}.`, es: `${change.es} el ${time.es}.` },
        {
          en: "If you expected that, there is nothing to do. If not, reset your password and get in touch with us.",
          es: "Si lo esperabas, no tienes que hacer nada. Si no, restablece tu contraseña y ponte en contacto con nosotros.",
        },
      ],
      action: { label: { en: "Review your account", es: "Revisar tu cuenta" }, url: `${addresses.consoleUrl}security` },
    });
  });
}
