import type { ReactElement } from "react";
import type { KcContext, PageProps } from "../KcContext.ts";
import { Form, SecondarySubmit, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { t, textFor } from "../texts/index.ts";

/**
 * The URL of our extension's endpoint that restarts the sign-in, or redirects to the app if that is no longer possible.
 * Unlike Keycloak's own restart URL, it still works after the authentication session has expired.
 */
const startOverUrl = ({ url }: Pick<KcContext, "url">) =>
  url.loginUrl.replace("/login-actions/authenticate", "/cloaksync-start-over");

export function Refused({ page }: PageProps<"refused.ftl">): ReactElement {
  const title = t(page.reason === "accountExists" ? "accountExistsTitle" : "refusedTitle");
  return (
    <Shell page={page} title={title} lead={textFor(page.reason)}>
      {page.isAppInitiatedAction ? (
        <Form action={page.url.loginAction}>
          <Submit name="cancel-aia" value="true">
            {t("backToApp")}
          </Submit>
        </Form>
      ) : (
        <a className="button primary" href={page.url.loginRestartFlowUrl}>
          {t("backToSignIn")}
        </a>
      )}
    </Shell>
  );
}

export function ErrorPage({ page }: PageProps<"error.ftl">): ReactElement {
  const appUrl = page.skipLink ? undefined : page.client?.baseUrl;
  return (
    <Shell page={page} title={t("errorTitle")} lead={textFor(page.message.summary)} hideMessage>
      <a className="button primary" href={startOverUrl(page)}>
        {t("startOver")}
      </a>
      {appUrl && (
        <p className="aside">
          <a href={appUrl}>{t("backToApp")}</a>
        </p>
      )}
    </Shell>
  );
}

export function Info({ page }: PageProps<"info.ftl">): ReactElement {
  const nextUrl = page.skipLink ? undefined : (page.actionUri ?? page.pageRedirectUri ?? page.client?.baseUrl);
  const isReset = page.requiredActions?.join() === "UPDATE_PASSWORD";
  return (
    <Shell
      page={page}
      title={t(isReset ? "resetTitle" : "infoTitle")}
      lead={isReset ? undefined : textFor(page.message.summary)}
      hideMessage
    >
      {page.message.summary !== "returnToApp" && (
        <a className="button primary" href={nextUrl ?? startOverUrl(page)}>
          {t(nextUrl && !page.actionUri ? "backToApp" : "continue")}
        </a>
      )}
    </Shell>
  );
}

export function Expired({ page }: PageProps<"login-page-expired.ftl">): ReactElement {
  // If the user pressed Back at an identity provider while linking it, Keycloak's "continue" URL points at this same
  // page. In that case the button starts over, so that the user is not stuck in a loop.
  const stepOf = ({ pathname, searchParams }: URL) => `${pathname} ${searchParams.get("execution")}`;
  const wouldLoop = stepOf(new URL(page.url.loginAction, location.href)) === stepOf(new URL(location.href));
  return (
    <Shell page={page} title={t("expiredTitle")} lead={t("expiredLead")}>
      <a className="button primary" href={wouldLoop ? startOverUrl(page) : page.url.loginAction}>
        {t("continue")}
      </a>
      <p className="aside">
        <a href={startOverUrl(page)}>{t("startOver")}</a>
      </p>
    </Shell>
  );
}

export function Terms({ page }: PageProps<"terms.ftl">): ReactElement {
  // The realm's terms may contain HTML. Show only the text, split into paragraphs, and none of the markup.
  const html = page["x-keycloakify"].messages.termsText ?? "";
  const { body } = new DOMParser().parseFromString(html.replace(/<\/p>|<br\s*\/?>/gi, "$&\n"), "text/html");
  return (
    <Shell page={page} title={t("termsTitle")}>
      {(body.textContent ?? "")
        .split("\n")
        .filter(Boolean)
        .map((paragraph) => (
          <p key={paragraph}>{paragraph}</p>
        ))}
      <Form action={page.url.loginAction}>
        <Submit name="accept">{t("accept")}</Submit>
        <div className="aside">
          <SecondarySubmit name="cancel">{t("decline")}</SecondarySubmit>
        </div>
      </Form>
    </Shell>
  );
}

export function SignOut({ page }: PageProps<"logout-confirm.ftl">): ReactElement {
  return (
    <Shell page={page} title={t("signOutTitle")} lead={t("signOutLead")}>
      <Form action={page.url.logoutConfirmAction}>
        <input type="hidden" name="session_code" value={page.logoutConfirm.code} />
        <Submit name="confirmLogout">{t("signOut")}</Submit>
      </Form>
    </Shell>
  );
}
