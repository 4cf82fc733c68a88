import { type ReactElement, useState } from "react";
import { digitsOf } from "../digits.ts";
import type { PageProps } from "../KcContext.ts";
import { Cancel, CodeField, Field, Form, PasswordField, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { createCredential, isForPasskey } from "../passkeys.ts";
import { language, t, textFor } from "../texts/index.ts";

/** Keycloak requires a user's credentials of one type to have different labels, so the label includes the time. */
const uniqueLabel = (typeName: string) =>
  `${typeName}, ${new Date().toLocaleString(language, { dateStyle: "medium", timeStyle: "medium" })}`;

export function UpdatePassword({ page }: PageProps<"login-update-password.ftl">): ReactElement {
  const [password, setPassword] = useState("");
  return (
    <Shell page={page} title={t("newPasswordTitle")} lead={t("newPasswordLead")}>
      <Form action={page.url.loginAction}>
        <input autoComplete="username" defaultValue={"username" in page ? String(page.username) : ""} hidden />
        <PasswordField
          label={t("newPassword")}
          hint={t("passwordHint")}
          name="password-new"
          autoComplete="new-password"
          autoFocus
          onChange={(event) => setPassword(event.target.value)}
        />
        {/* Keycloak wants the password twice. We copy it, since the "show" button already reveals typos. */}
        <input type="hidden" name="password-confirm" value={password} />
        <Submit>{t("save")}</Submit>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function SetUpTotp({ page }: PageProps<"login-config-totp.ftl">): ReactElement {
  const [code, setCode] = useState("");
  const { totp } = page;
  return (
    <Shell page={page} title={t("totpTitle")} lead={t("totpLead")}>
      <img className="qr" src={`data:image/png;base64,${totp.totpSecretQrCode}`} alt={t("totpQr")} />
      <p className="notice">
        <small>{t("totpManual")}</small>
        <code className="secret">{totp.totpSecretEncoded}</code>
      </p>
      <Form action={page.url.loginAction}>
        <CodeField name={undefined} autoFocus={false} onChange={(event) => setCode(digitsOf(event.target.value))} />
        <input type="hidden" name="totp" value={code} />
        <input type="hidden" name="totpSecret" value={totp.totpSecret} />
        {totp.otpCredentials.length > 0 && <Field label={t("deviceName")} name="userLabel" required />}
        <Submit />
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function RecoveryCodes({ page }: PageProps<"login-recovery-authn-code-config.ftl">): ReactElement {
  const { generatedRecoveryAuthnCodesList, generatedRecoveryAuthnCodesAsString, generatedAt } =
    page.recoveryAuthnCodesConfigBean;
  const codes = generatedRecoveryAuthnCodesList.map((code) => code.replace(/(.{4})(?=.)/g, "$1-"));
  const file = `data:text/plain,${encodeURIComponent(codes.map((code, index) => `${index + 1}. ${code}\n`).join(""))}`;
  return (
    <Shell page={page} title={t("recoveryTitle")} lead={t("recoveryLead")}>
      <ol className="recovery">
        {codes.map((code) => (
          <li key={code}>
            <code>{code}</code>
          </li>
        ))}
      </ol>
      <Form action={page.url.loginAction}>
        <input type="hidden" name="generatedRecoveryAuthnCodes" value={generatedRecoveryAuthnCodesAsString} />
        <input type="hidden" name="generatedAt" value={generatedAt} />
        <a className="button" href={file} download="recovery-codes.txt">
          {t("recoveryDownload")}
        </a>
        <Submit>{t("recoverySaved")}</Submit>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function RegisterWebAuthn({ page }: PageProps<"webauthn-register.ftl">): ReactElement {
  const [failed, setFailed] = useState(false);
  const kind = isForPasskey(page) ? "passkey" : "key";
  return (
    <Shell page={page} title={t(`${kind}Title`)} lead={t(`${kind}Lead`)}>
      {failed && (
        <p className="notice error" role="alert">
          {t(`${kind}Failed`)}
        </p>
      )}
      <Form action={page.url.loginAction}>
        <Submit type="button" onClick={() => createCredential(page, uniqueLabel(t(kind))).catch(() => setFailed(true))}>
          {t(`${kind}Create`)}
        </Submit>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function WebAuthnError({ page }: PageProps<"webauthn-error.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("errorTitle")} lead={t(isForPasskey(page) ? "passkeyFailed" : "keyFailed")} hideMessage>
      <Form action={page.url.loginAction}>
        <input type="hidden" name="authenticationExecution" value={page.execution} />
        <Submit name="isSetRetry" value="retry">
          {t("tryAgain")}
        </Submit>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function LinkProvider({ page }: PageProps<"link-idp-action.ftl">): ReactElement {
  return (
    <Shell
      page={page}
      title={t("linkTitle", { provider: page.idpDisplayName })}
      lead={t("linkProviderLead", { provider: page.idpDisplayName })}
    >
      <Form action={page.url.loginAction}>
        <Submit name="continue" />
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function ConfirmRemoval({ page }: PageProps<"remove.ftl">): ReactElement {
  return (
    <Shell
      page={page}
      title={t("removeTitle", { name: page.provider ?? textFor(`${page.credentialType}Name`) })}
      lead={t("removeLead")}
    >
      <Form action={page.url.loginAction}>
        <Submit>{t("remove")}</Submit>
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}
