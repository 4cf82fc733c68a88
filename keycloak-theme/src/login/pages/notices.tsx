import type { ReactElement } from "react";
import type { KcContext, PageProps } from "../KcContext.ts";
import { Choice, Form, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { t, textFor } from "../texts/index.ts";

/** The extension works out where that is. Unlike Keycloak's own restart, it needs no sign-in that is still open. */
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

export function Failure({ page }: PageProps<"error.ftl">): ReactElement {
  const home = page.skipLink ? undefined : page.client?.baseUrl;
  return (
    <Shell page={page} title={t("errorTitle")} lead={textFor(page.message.summary)} quiet>
      <a className="button primary" href={startOverUrl(page)}>
        {t("startOver")}
      </a>
      {home && (
        <p className="aside">
          <a href={home}>{t("backToApp")}</a>
        </p>
      )}
    </Shell>
  );
}

export function Info({ page }: PageProps<"info.ftl">): ReactElement {
  const onward = page.skipLink ? undefined : (page.actionUri ?? page.pageRedirectUri ?? page.client?.baseUrl);
  const isReset = page.requiredActions?.join() === "UPDATE_PASSWORD";
  return (
    <Shell
      page={page}
      title={t(isReset ? "resetTitle" : "infoTitle")}
      lead={isReset ? undefined : textFor(page.message.summary)}
      quiet
    >
      {page.message.summary !== "returnToApp" && (
        <a className="button primary" href={onward ?? startOverUrl(page)}>
          {t(onward && !page.actionUri ? "backToApp" : "continue")}
        </a>
      )}
    </Shell>
  );
}

export function Expired({ page }: PageProps<"login-page-expired.ftl">): ReactElement {
  // After Back from a provider that was being connected, Keycloak's way on is this very page.
  const stepOf = ({ pathname, searchParams }: URL) => `${pathname} ${searchParams.get("execution")}`;
  const isCircle = stepOf(new URL(page.url.loginAction, location.href)) === stepOf(new URL(location.href));
  return (
    <Shell page={page} title={t("expiredTitle")} lead={t("expiredLead")}>
      <a className="button primary" href={isCircle ? startOverUrl(page) : page.url.loginAction}>
        {t("continue")}
      </a>
      <p className="aside">
        <a href={startOverUrl(page)}>{t("startOver")}</a>
      </p>
    </Shell>
  );
}

export function Terms({ page }: PageProps<"terms.ftl">): ReactElement {
  // The realm's text may be HTML. Only its words are shown.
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
          <Choice name="cancel">{t("decline")}</Choice>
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
