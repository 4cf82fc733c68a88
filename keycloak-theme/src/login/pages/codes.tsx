import { type ReactElement, useState } from "react";
import type { PageProps } from "../KcContext.ts";
import { Cancel, CodeField, Field, Form, SecondarySubmit, StartOver, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { verifyWithSecurityKey } from "../passkeys.ts";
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
          <SecondarySubmit name="resend">{t("resend")}</SecondarySubmit>
          {page.purpose === "change" && <SecondarySubmit name="back">{t("otherEmail")}</SecondarySubmit>}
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
      hideMessage={keyFailed}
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
          <Submit type="button" autoFocus onClick={async () => setKeyFailed(!(await verifyWithSecurityKey(page)))}>
            {t("webauthnSwitch")}
          </Submit>
        ) : (
          <Submit />
        )}
        <div className="aside">
          {method === "email-code" && <SecondarySubmit name="resend">{t("resend")}</SecondarySubmit>}
          {methods
            .filter((other) => other !== method)
            .map((other) => (
              <SecondarySubmit key={other} name="switchTo" value={other}>
                {t(`${other}Switch`)}
              </SecondarySubmit>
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
          {phone && <SecondarySubmit name="resend">{t("resend")}</SecondarySubmit>}
          {phone ? (
            <SecondarySubmit name="back">{t("otherPhone")}</SecondarySubmit>
          ) : (
            <SecondarySubmit name="cancel">{t("cancel")}</SecondarySubmit>
          )}
        </div>
      </Form>
    </Shell>
  );
}
