import { type ReactElement, type ReactNode, useEffect, useState } from "react";
import type { PageProps } from "../KcContext.ts";
import { EmailField, Field, Form, PasswordField, SecondarySubmit, StartOver, Submit } from "../parts/form.tsx";
import { ProviderLogo } from "../parts/ProviderLogo.tsx";
import { Shell } from "../parts/Shell.tsx";
import { signInWithPasskey } from "../passkeys.ts";
import { useIsSsoEmail } from "../sso-domain.ts";
import { t } from "../texts/index.ts";

function OtherSignInMethods({
  page,
  children,
}: PageProps<"sign-in.ftl" | "sign-up.ftl"> & { children?: ReactNode }): ReactElement | null {
  const providers = (page.social?.providers ?? []).filter(({ alias }) => page.shownProviders?.includes(alias) ?? true);
  if (providers.length === 0 && !children) return null;
  return (
    <>
      <p className="or">{t("or")}</p>
      <div className="choices list">
        {children}
        {providers.map(({ alias, displayName, loginUrl }) => (
          <a key={alias} className="button provider" href={loginUrl}>
            <ProviderLogo alias={alias} />
            {t("continueWith", { provider: displayName })}
          </a>
        ))}
      </div>
    </>
  );
}

export function SignIn({ page }: PageProps<"sign-in.ftl">): ReactElement {
  const [typed, setTyped] = useState(page.email);
  const isSsoEmail = useIsSsoEmail(page, typed);
  useEffect(() => void signInWithPasskey(page, "conditional"), [page]);
  return (
    <Shell page={page} title={t("signIn")} lead={t(page.usernames ? "signInLeadWithUsername" : "signInLead")}>
      <Form action={page.url.loginAction}>
        <EmailField
          label={t(page.usernames ? "emailOrUsername" : "email")}
          defaultValue={page.email}
          autoComplete="username webauthn"
          onChange={(event) => setTyped(event.target.value)}
          autoFocus
        />
        <Submit />
        <OtherSignInMethods page={page}>
          {page.challenge && (
            <button type="button" className="button" onClick={() => signInWithPasskey(page, "optional")}>
              {t("usePasskey")}
            </button>
          )}
        </OtherSignInMethods>
        <div className="aside">
          {page.realm.registrationAllowed && (
            <span>
              {t("newHere")} <a href={page.url.registrationUrl}>{t("signUp")}</a>
            </span>
          )}
          {isSsoEmail && <SecondarySubmit name="usePassword">{t("usePassword")}</SecondarySubmit>}
        </div>
      </Form>
    </Shell>
  );
}

export function Password({ page }: PageProps<"password.ftl">): ReactElement {
  const { email, linking, realm, url } = page;
  return (
    <Shell page={page} title={t("passwordTitle")} lead={linking ? t("linkLead", { email, provider: linking }) : email}>
      <Form action={url.loginAction}>
        {/* Password managers need a username field in the same form to know which account the password is for. */}
        <input name="username" autoComplete="username" defaultValue={email} hidden />
        <PasswordField label={t("password")} autoComplete="current-password" autoFocus />
        <Submit>{t("signIn")}</Submit>
      </Form>
      {page.byCode && !linking && (
        <Form action={url.loginAction}>
          <input type="hidden" name="username" value={email} />
          <Submit className="button" name="useCode" value="true">
            {t("useCode")}
          </Submit>
        </Form>
      )}
      {linking ? (
        <p className="aside">
          {realm.resetPasswordAllowed && <a href={url.loginResetCredentialsUrl}>{t("forgotPassword")}</a>}
          <StartOver page={page} />
        </p>
      ) : (
        <div className="aside">
          {realm.resetPasswordAllowed && <a href={url.loginResetCredentialsUrl}>{t("forgotPassword")}</a>}
          <Form action={url.loginAction}>
            <input type="hidden" name="username" value={email} />
            <SecondarySubmit name="back">{t("otherEmail")}</SecondarySubmit>
          </Form>
        </div>
      )}
    </Shell>
  );
}

export function SignUp({ page }: PageProps<"sign-up.ftl">): ReactElement {
  const { typed, url } = page;
  return (
    <Shell page={page} title={t("signUp")} lead={t("signUpLead")}>
      <Form action={url.loginAction}>
        <div className="pair">
          <Field
            label={t("firstName")}
            name="firstName"
            autoComplete="given-name"
            maxLength={255}
            defaultValue={typed.firstName}
          />
          <Field
            label={t("lastName")}
            name="lastName"
            autoComplete="family-name"
            maxLength={255}
            defaultValue={typed.lastName}
          />
        </div>
        <EmailField name="email" defaultValue={typed.email} />
        <PasswordField label={t("password")} hint={t("passwordHint")} autoComplete="new-password" />
        <Submit />
      </Form>
      <OtherSignInMethods page={page} />
      <p className="aside">
        <span>
          {t("haveAccount")} <a href={url.loginUrl}>{t("signIn")}</a>
        </span>
      </p>
    </Shell>
  );
}

export function ResetPassword({ page }: PageProps<"reset-password.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("resetTitle")} lead={t("resetLead")}>
      <Form action={page.url.loginAction}>
        <EmailField defaultValue={page.email} autoFocus />
        <Submit />
      </Form>
      <p className="aside">
        <a href={page.url.loginUrl}>{t("backToSignIn")}</a>
      </p>
    </Shell>
  );
}

export function NoAccount({ page }: PageProps<"no-account.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("noAccountTitle")} lead={t("noAccountLead", { provider: page.provider })}>
      {page.account && <p className="notice">{page.account}</p>}
      <Form action={page.url.loginAction}>
        <Submit name="register" value="true">
          {t("signUp")}
        </Submit>
      </Form>
      <p className="aside">
        <a href={page.url.loginRestartFlowUrl}>{t("backToSignIn")}</a>
      </p>
    </Shell>
  );
}

export function ChooseTenant({ page }: PageProps<"choose-tenant.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("chooseTitle")}>
      <Form action={page.url.loginAction}>
        <div className="choices list">
          {page.tenants.map(({ alias, name }) => (
            <button key={alias} type="submit" className="button" name="tenant" value={alias}>
              {name}
            </button>
          ))}
        </div>
      </Form>
    </Shell>
  );
}
