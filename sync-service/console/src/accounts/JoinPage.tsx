import type { ReactElement } from "react";
import { Button } from "react-aria-components";
import { Link, useSearchParams } from "wouter";
import { ApiError, bodyOf, publicApi, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Notice, Page, StandaloneLayout } from "../base/layout.tsx";
import { signIn, signInFailure, signOut } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { labelFor, t } from "../base/texts.ts";
import { optionalUserQuery, useRedirectAfterJoin } from "./joining.ts";
import { Register } from "./Register.tsx";
import { isTenantScoped } from "./rights.ts";

/** The page that a tenant's public sign-up link opens. */
export function JoinPage({ slug }: { slug: string }): ReactElement {
  const params = { path: { tenant: slug } };
  const find = () =>
    bodyOf(publicApi.GET("/api/v1/auth/sign-ups/{tenant}", { params })).catch((error) =>
      error instanceof ApiError && error.problem.status === 404 ? null : Promise.reject(error),
    );
  return (
    <StandaloneLayout>
      <Load queryKey={["sign-up", slug]} queryFn={find}>
        {(tenant) =>
          tenant ? (
            <Page title={t("common.joinName", { name: tenant.name })}>
              <Load {...optionalUserQuery}>{(me) => <JoinOptions tenant={tenant} me={me} />}</Load>
            </Page>
          ) : (
            <Page title={t("join.thisLinkLeadsNowhere")} about={t("join.organizationTakesNoSignUps")}>
              <Link to="/">{t("common.goToYourAccount")}</Link>
            </Page>
          )
        }
      </Load>
    </StandaloneLayout>
  );
}

function JoinOptions({ tenant, me }: { tenant: Schemas["SignUp"]; me: Schemas["Context"] | null }): ReactElement {
  const [searchParams] = useSearchParams();
  const redirectAfterJoin = useRedirectAfterJoin();
  const offered = useSite().kinds.filter(({ name }) => tenant.kinds.includes(name));
  const requested = offered.filter(({ name }) => name === searchParams.get("as"));
  const kinds = requested.length > 0 ? requested : offered;
  // Keycloak refuses a sign-in to a tenant that the user does not belong to. Passing `kind` (what the user signs up as,
  // such as a client) tells it that the user is about to join, so it lets them through.
  const signInParams = { tenant: tenant.slug, kind: kinds[0]?.name ?? "" };
  if (kinds.length === 0) return <p>{t("join.signUpInOrganizationOwn")}</p>;
  const purpose = requested.map(({ name }) => <p key={name}>{t("join.youSignUpAs", { kind: labelFor(name) })}</p>);
  if (!me)
    return (
      <>
        {purpose}
        {signInFailure() && <Notice tone="error">{signInFailure()}</Notice>}
        <Action tone="primary" successMessage={null} run={() => signIn({ ...signInParams, intent: "register" })}>
          {t("join.createAnAccount")}
        </Action>
        <Action successMessage={null} run={() => signIn(signInParams)}>
          {t("join.iHaveAnAccount")}
        </Action>
      </>
    );
  const isAlreadyMember = me.organizations.some(({ id }) => id === tenant.id) && kinds.every(({ creates }) => !creates);
  return (
    <>
      {purpose}
      <p className="muted">
        {t("common.signedInAs", { email: me.user.email ?? me.user.username ?? "" })}{" "}
        <Button className="link" onPress={() => signOut(signInParams)}>
          {t("common.useAnotherAccount")}
        </Button>
      </p>
      {isTenantScoped(me) ? (
        <Notice>{t("common.restrictedSession")}</Notice>
      ) : isAlreadyMember ? (
        <Notice>{t("join.alreadyAMember", { name: tenant.name })}</Notice>
      ) : (
        <Register me={me} kinds={kinds} tenantId={tenant.id} onDone={redirectAfterJoin} />
      )}
      <Link to="/organizations">{t("common.goToYourAccount")}</Link>
    </>
  );
}
