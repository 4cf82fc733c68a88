import { lazy, type ReactElement, Suspense } from "react";
import type { KcContext } from "./KcContext.ts";
import { EmailCode, SecondFactor, WhatsApp } from "./pages/codes.tsx";
import { ChangeEmail, UndoEmail } from "./pages/email.tsx";
import { ErrorPage, Expired, Info, Refused, SignOut, Terms } from "./pages/notices.tsx";
import {
  ConfirmRemoval,
  LinkProvider,
  RecoveryCodes,
  RegisterWebAuthn,
  SetUpTotp,
  UpdatePassword,
  WebAuthnError,
} from "./pages/required-actions.tsx";
import { ChooseTenant, NoAccount, Password, ResetPassword, SignIn, SignUp } from "./pages/sign-in.tsx";
import "./login.css";

const FallbackPage = lazy(() => import("./pages/FallbackPage.tsx"));

export default function KcPage({ kcContext: page }: { kcContext: KcContext }): ReactElement {
  switch (page.pageId) {
    case "sign-in.ftl":
      return <SignIn page={page} />;
    case "password.ftl":
      return <Password page={page} />;
    case "sign-up.ftl":
      return <SignUp page={page} />;
    case "reset-password.ftl":
      return <ResetPassword page={page} />;
    case "no-account.ftl":
      return <NoAccount page={page} />;
    case "choose-tenant.ftl":
      return <ChooseTenant page={page} />;
    case "email-code.ftl":
      return <EmailCode page={page} />;
    case "second-factor.ftl":
      return <SecondFactor page={page} />;
    case "whatsapp.ftl":
      return <WhatsApp page={page} />;
    case "login-update-password.ftl":
      return <UpdatePassword page={page} />;
    case "login-config-totp.ftl":
      return <SetUpTotp page={page} />;
    case "login-recovery-authn-code-config.ftl":
      return <RecoveryCodes page={page} />;
    case "webauthn-register.ftl":
      return <RegisterWebAuthn page={page} />;
    case "webauthn-error.ftl":
      return <WebAuthnError page={page} />;
    case "link-idp-action.ftl":
      return <LinkProvider page={page} />;
    case "remove.ftl":
      return <ConfirmRemoval page={page} />;
    case "change-email.ftl":
      return <ChangeEmail page={page} />;
    case "undo-email.ftl":
      return <UndoEmail page={page} />;
    case "refused.ftl":
      return <Refused page={page} />;
    case "error.ftl":
      return <ErrorPage page={page} />;
    case "info.ftl":
      return <Info page={page} />;
    case "login-page-expired.ftl":
      return <Expired page={page} />;
    case "terms.ftl":
      return <Terms page={page} />;
    case "logout-confirm.ftl":
      return <SignOut page={page} />;
    default:
      return (
        <Suspense>
          <FallbackPage page={page} />
        </Suspense>
      );
  }
}
