import { type ReactElement, useState } from "react";
import { Link } from "wouter";
import { useHashLocation } from "wouter/use-hash-location";
import { ApiError, api, bodyOf, publicApi, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action, DialogAction, Form, type FormValues } from "../base/forms.tsx";
import { DescriptionList, Notice, Page, StandaloneLayout } from "../base/layout.tsx";
import { signIn, signInFailure, signOut } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { labelFor, locale, t } from "../base/texts.ts";
import { optionalUserQuery, useRedirectAfterJoin } from "./joining.ts";
import { isTenantScoped } from "./rights.ts";
import { AcceptTerms, checkAccepted } from "./terms.tsx";

type Invitation = Schemas["InvitationPreview"];

/** The page that an invitation link opens. It shows the invitation's details before asking the visitor to sign in. */
export function InvitationPage(): ReactElement {
  // The token is the URL fragment. Opening a second invitation link in this tab changes only the fragment and does not
  // reload the page, so read it with a hook that follows changes.
  const token = useHashLocation()[0].slice(1);
  const [declined, setDeclined] = useState<string>();
  const preview = () =>
    bodyOf(publicApi.POST("/api/v1/invitations/preview", { body: { token } })).catch((error) =>
      error instanceof ApiError && error.problem.status < 429 ? null : Promise.reject(error),
    );
  const decline = () =>
    publicApi.POST("/api/v1/invitations/decline", { body: { token } }).then(() => setDeclined(token));

  if (declined === token)
    return (
      <StandaloneLayout>
        <Page title={t("invitation.youHaveDeclined")} about={t("invitation.weHaveToldSender")} />
      </StandaloneLayout>
    );
  return (
    <StandaloneLayout>
      <Load queryKey={["invitation", token]} queryFn={preview}>
        {(invitation) =>
          invitation ? (
            <Page title={t("common.joinName", { name: invitation.tenant.name })}>
              <DescriptionList
                of={{
                  [t("invitation.invitedBy")]: invitation.invitedBy ?? undefined,
                  [t("invitation.for")]: invitation.email,
                  [t("common.role")]: labelFor(invitation.role),
                }}
              />
              <Load {...optionalUserQuery}>
                {(me) => <AcceptInvitation token={token} invitation={invitation} me={me} />}
              </Load>
              <DialogAction
                label={t("invitation.decline")}
                question={t("invitation.declineThisInvitation")}
                successMessage={null}
                onSubmit={decline}
              />
            </Page>
          ) : (
            <Page title={t("invitation.thisInvitationNoLongerWorks")} about={t("invitation.itHasBeenUsed")}>
              <Link to="/organizations">{t("common.goToYourAccount")}</Link>
            </Page>
          )
        }
      </Load>
    </StandaloneLayout>
  );
}

function AcceptInvitation({
  token,
  invitation,
  me,
}: {
  token: string;
  invitation: Invitation;
  me: Schemas["Context"] | null;
}): ReactElement {
  const { email, tenant, hasAccount } = invitation;
  const { terms } = useSite();
  const redirectAfterJoin = useRedirectAfterJoin();
  const signInParams = { email, tenant: tenant.slug, invitation: "true", intent: hasAccount ? "sign-in" : "register" };

  async function accept(value: FormValues): Promise<void> {
    if (me?.pendingTerms) checkAccepted(value);
    const timezone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
    await redirectAfterJoin(
      await bodyOf(api.POST("/api/v1/invitations/accept", { body: { token, terms, timezone, locale } })),
    );
  }

  if (!me)
    return (
      <>
        {signInFailure() && <Notice tone="error">{signInFailure()}</Notice>}
        <Action tone="primary" successMessage={null} run={() => signIn(signInParams)}>
          {hasAccount ? t("invitation.signInToAccept") : t("invitation.createAccountToAccept")}
        </Action>
      </>
    );
  const isScopedToOtherTenant = isTenantScoped(me) && me.organizations.some(({ id }) => id !== tenant.id);
  if (me.user.email?.toLowerCase() !== email || isScopedToOtherTenant)
    return (
      <>
        <Notice tone="warning">
          {isScopedToOtherTenant
            ? t("common.restrictedSession")
            : t("common.signedInAs", { email: me.user.email ?? me.user.username ?? "" })}
        </Notice>
        <Action tone="primary" successMessage={null} run={() => signOut(signInParams)}>
          {t("invitation.continueAsEmail", { email })}
        </Action>
      </>
    );
  return (
    <Form
      submit={t("invitation.acceptTheInvitation")}
      successMessage={t("invitation.youHaveJoinedName", { name: tenant.name })}
      onSubmit={accept}
    >
      {me.pendingTerms && <AcceptTerms />}
    </Form>
  );
}
