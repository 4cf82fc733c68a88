import { expect, it } from "vitest";
import { translatorFor } from "../../../../catalogues/format.ts";
import { SHIPPED } from "../texts/catalogues.ts";
import { noticeOfChange, signInChangeIn, withProvider } from "./change-notices.ts";

const { format } = translatorFor("es", SHIPPED);
const removed = { kind: "user", type: "REMOVE_CREDENTIAL", details: { credential_type: "webauthn-passwordless" } };

it.each([
  [signInChangeIn(removed).told, "Se quitó una llave de acceso de tu cuenta"],
  [
    { en: "Codes by email were set for your account", es: "…" },
    "Se configuró el envío de códigos por correo en tu cuenta",
  ],
  ["{provider} was connected to your account", "Se conectó O'Auth $& a tu cuenta"],
  ["{provider} did what no catalogue says", "O'Auth $& did what no catalogue says"],
])("translates a notice that this or an earlier release queued as %j", (told, expected) => {
  const job = noticeOfChange.payload.parse({ userId: "1", at: 0, told });
  expect(format(withProvider(job.told, "O'Auth $&"))).toBe(expected);
});
