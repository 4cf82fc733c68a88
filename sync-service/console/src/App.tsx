import { useQuery } from "@tanstack/react-query";
import { lazy, type ReactElement, Suspense, useEffect } from "react";
import { Link, Route, Switch, useSearchParams } from "wouter";
import { safeBrandingOf } from "../../../keycloak-theme/src/login/branding.ts";
import { AccountPage } from "./accounts/AccountPage.tsx";
import { DataPage } from "./accounts/DataPage.tsx";
import { DevicesPage } from "./accounts/DevicesPage.tsx";
import { InvitationPage } from "./accounts/InvitationPage.tsx";
import { JoinPage } from "./accounts/JoinPage.tsx";
import { OrganizationsPage } from "./accounts/OrganizationsPage.tsx";
import { SecurityPage } from "./accounts/SecurityPage.tsx";
import { api, bodyOf, publicApi, type Schemas } from "./base/api.ts";
import { LoadingOrError } from "./base/data.tsx";
import { Action } from "./base/forms.tsx";
import { Notice, Page, StandaloneLayout } from "./base/layout.tsx";
import { setupToken, signIn, signOut } from "./base/session.ts";
import { SiteContext } from "./base/site.ts";
import { chooseLanguage, chosenLanguage, languageOf, t } from "./base/texts.ts";
import { showToast } from "./base/toasts.tsx";
import { Frame } from "./Frame.tsx";
import { SupportDesk } from "./SupportDesk.tsx";
import { SetupLinkPortal, TenantPortal } from "./TenantPortal.tsx";

const Reference = lazy(() => import("./backends/Reference.tsx"));

export function App(): ReactElement {
  const {
    data: site,
    error,
    refetch,
  } = useQuery({ queryKey: ["site"], queryFn: () => bodyOf(publicApi.GET("/api/v1/site")), staleTime: "static" });
  useEffect(() => {
    for (const [name, value] of Object.entries(safeBrandingOf(site ?? {}).accent ?? {}))
      document.documentElement.style.setProperty(name, value);
  }, [site]);

  if (!site)
    return (
      <main className="alone">
        <LoadingOrError error={error} retry={refetch} />
      </main>
    );
  return (
    <SiteContext value={site}>
      <Switch>
        <Route path="/reference">
          <Suspense>
            <Reference />
          </Suspense>
        </Route>
        <Route path="/invitation" component={InvitationPage} />
        <Route path="/join/:slug">{({ slug }) => <JoinPage slug={slug} />}</Route>
        {setupToken() && <Route path="/tenants/:id/*?">{({ id }) => <SetupLinkPortal id={id} />}</Route>}
        <Route component={SignedIn} />
      </Switch>
    </SiteContext>
  );
}

/**
 * Picks up two results of a visit to Keycloak's hosted login pages. It adopts the user's Keycloak locale, unless a
 * language has been chosen in this browser, and shows a toast when `?done=` reports a completed action.
 */
function useHostedPageResults(me: Schemas["Context"] | undefined): void {
  const [parameters, setParameters] = useSearchParams();
  const keycloakLocale = me?.user.attributes.locale?.[0];
  useEffect(() => {
    if (keycloakLocale && !chosenLanguage) chooseLanguage(languageOf(keycloakLocale));
  }, [keycloakLocale]);
  useEffect(() => {
    const completedAction = parameters.get("done");
    if (!completedAction) return;
    showToast(completedAction === "cloaksync-confirm" ? t("common.thankYou") : t("common.saved"));
    setParameters((all) => new URLSearchParams([...all].filter(([name]) => name !== "done")), { replace: true });
  }, [parameters, setParameters]);
}

function SignedIn(): ReactElement {
  const {
    data: me,
    error,
    refetch,
  } = useQuery({ queryKey: ["me"], queryFn: () => bodyOf(api.GET("/api/v1/auth/me")) });
  useHostedPageResults(me);
  if (!me)
    return (
      <StandaloneLayout>
        {error ? (
          <Page title={t("app.weCannotShowYourAccount")}>
            <Notice tone="error">{error.message}</Notice>
            <div className="actions">
              <Action tone="primary" successMessage={null} run={() => signIn({ returnTo: location.pathname })}>
                {t("common.tryAgain")}
              </Action>
              <Action successMessage={null} run={() => signOut()}>
                {t("common.useAnotherAccount")}
              </Action>
            </div>
          </Page>
        ) : (
          <LoadingOrError error={null} retry={refetch} />
        )}
      </StandaloneLayout>
    );
  return (
    <Frame me={me}>
      <Switch>
        <Route path="/">
          <AccountPage me={me} />
        </Route>
        <Route path="/security">
          <SecurityPage me={me} />
        </Route>
        <Route path="/devices" component={DevicesPage} />
        <Route path="/organizations">
          <OrganizationsPage me={me} />
        </Route>
        <Route path="/data" component={DataPage} />
        <Route path="/tenants/:id/*?">{({ id }) => <TenantPortal key={id} id={id} me={me} />}</Route>
        <Route path="/support/*?">
          <SupportDesk me={me} />
        </Route>
        <Route>
          <Page title={t("app.thereIsNoSuchPage")} about={<Link to="/">{t("common.goToYourAccount")}</Link>} />
        </Route>
      </Switch>
    </Frame>
  );
}
