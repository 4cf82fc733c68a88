import type { ReactElement } from "react";
import { Button } from "react-aria-components";
import { Link, useSearchParams } from "wouter";
import { ApiError, publicApi, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Alone, Notice, Page } from "../base/layout.tsx";
import { signIn, signInFailure, signOut } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { t, words } from "../base/texts.ts";
import { useArrival, visitor } from "./arrival.ts";
import { Register } from "./Register.tsx";
import { isTenantScoped } from "./rights.ts";

/** Where a tenant's sign-up link leads. */
export function JoinPage({ slug }: { slug: string }): ReactElement {
  const params = { path: { tenant: slug } };
  const find = () =>
    read(publicApi.GET("/api/v1/auth/sign-ups/{tenant}", { params })).catch((error) =>
      error instanceof ApiError && error.problem.status === 404 ? null : Promise.reject(error),
    );
  return (
    <Alone>
      <Load name={["sign-up", slug]} from={find}>
        {(tenant) =>
          tenant ? (
            <Page title={t("common.joinName", { name: tenant.name })}>
              <Load {...visitor}>{(me) => <Joining tenant={tenant} me={me} />}</Load>
            </Page>
          ) : (
            <Page title={t("join.thisLinkLeadsNowhere")} about={t("join.organizationTakesNoSignUps")}>
              <Link to="/">{t("common.goToYourAccount")}</Link>
            </Page>
          )
        }
      </Load>
    </Alone>
  );
}

function Joining({ tenant, me }: { tenant: Schemas["SignUp"]; me: Schemas["Context"] | null }): ReactElement {
  const [asked] = useSearchParams();
  const arrive = useArrival();
  const offered = useSite().kinds.filter(({ name }) => tenant.kinds.includes(name));
  const named = offered.filter(({ name }) => name === asked.get("as"));
  const kinds = named.length > 0 ? named : offered;
  // The kind tells the hosted pages that the person is not a member yet.
  const joining = { tenant: tenant.slug, kind: kinds[0]?.name ?? "" };
  if (kinds.length === 0) return <p>{t("join.signUpInOrganizationOwn")}</p>;
  const purpose = named.map(({ name }) => <p key={name}>{t("join.youSignUpAs", { kind: words(name) })}</p>);
  if (!me)
    return (
      <>
        {purpose}
        {signInFailure() && <Notice tone="error">{signInFailure()}</Notice>}
        <Action tone="primary" done={null} run={() => signIn({ ...joining, intent: "register" })}>
          {t("join.createAnAccount")}
        </Action>
        <Action done={null} run={() => signIn(joining)}>
          {t("join.iHaveAnAccount")}
        </Action>
      </>
    );
  const belongs = me.organizations.some(({ id }) => id === tenant.id) && kinds.every(({ creates }) => !creates);
  return (
    <>
      {purpose}
      <p className="muted">
        {t("common.signedInAs", { email: me.user.email ?? me.user.username ?? "" })}{" "}
        <Button className="link" onPress={() => signOut(joining)}>
          {t("common.useAnotherAccount")}
        </Button>
      </p>
      {isTenantScoped(me) ? (
        <Notice>{t("common.restrictedSession")}</Notice>
      ) : belongs ? (
        <Notice>{t("join.alreadyAMember", { name: tenant.name })}</Notice>
      ) : (
        <Register me={me} kinds={kinds} tenantId={tenant.id} onDone={arrive} />
      )}
      <Link to="/organizations">{t("common.goToYourAccount")}</Link>
    </>
  );
}
