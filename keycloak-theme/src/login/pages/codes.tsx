import { type ReactElement, useState } from "react";
import type { PageProps } from "../KcContext.ts";
import { Cancel, Choice, CodeField, Field, Form, StartOver, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { answerWithKey } from "../passkeys.ts";
import { t } from "../texts/index.ts";

export function EmailCode({ page }: PageProps<"email-code.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("codeTitle")} lead={t(`${page.purpose}CodeLead`, { address: page.email })}>
      {page.resent && (
        <p className="notice success" role="status">
          {t("resent")}
        </p>
      )}
      <Form action={page.url.loginAction}>
        <CodeField />
        <Submit />
        <div className="aside">
          <Choice name="resend">{t("resend")}</Choice>
          {page.purpose === "change" && <Choice name="back">{t("otherEmail")}</Choice>}
          <StartOver page={page} />
        </div>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function SecondFactor({ page }: PageProps<"second-factor.ftl">): ReactElement {
  const { method, methods } = page;
  const [keyFailed, setKeyFailed] = useState(false);
  return (
    <Shell
      page={page}
      title={t("factorTitle")}
      lead={t(`${method}Lead`, { number: page.codeNumber })}
      quiet={keyFailed}
    >
      {keyFailed && (
        <p className="notice error" role="alert">
          {t("keyFailed")}
        </p>
      )}
      <Form action={page.url.loginAction}>
        <input type="hidden" name="method" value={method} />
        {method === "recovery-authn-codes" && <CodeField inputMode="text" autoComplete="off" spellCheck={false} />}
        {(method === "otp" || method === "email-code") && <CodeField />}
        {method === "webauthn" ? (
          <Submit type="button" autoFocus onClick={async () => setKeyFailed(!(await answerWithKey(page)))}>
            {t("webauthnSwitch")}
          </Submit>
        ) : (
          <Submit />
        )}
        <div className="aside">
          {method === "email-code" && <Choice name="resend">{t("resend")}</Choice>}
          {methods
            .filter((other) => other !== method)
            .map((other) => (
              <Choice key={other} name="switchTo" value={other}>
                {t(`${other}Switch`)}
              </Choice>
            ))}
          <StartOver page={page} />
        </div>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function WhatsApp({ page }: PageProps<"whatsapp.ftl">): ReactElement {
  const { phone } = page;
  return (
    <Shell
      page={page}
      title={t(phone ? "whatsappCodeTitle" : "whatsappTitle")}
      lead={phone ? t("verifyCodeLead", { address: phone }) : t("whatsappLead")}
    >
      <Form action={page.endpoint}>
        <input type="hidden" name="state" value={page.state} />
        {phone ? (
          <CodeField />
        ) : (
          <Field
            label={t("phone")}
            hint={t("phoneHint")}
            name="phone"
            type="tel"
            autoComplete="tel"
            required
            autoFocus
          />
        )}
        <Submit />
        <div className="aside">
          {phone && <Choice name="resend">{t("resend")}</Choice>}
          {phone ? <Choice name="back">{t("otherPhone")}</Choice> : <Choice name="cancel">{t("cancel")}</Choice>}
        </div>
      </Form>
    </Shell>
  );
}
