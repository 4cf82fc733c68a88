import type { ReactElement } from "react";
import { useSearchParams } from "wouter";
import type { Schemas } from "../base/api.ts";
import { Action } from "../base/forms.tsx";
import { Page, Section } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { t } from "../base/texts.ts";
import { Profile } from "./Profile.tsx";
import { Register } from "./Register.tsx";
import { isTenantScoped } from "./rights.ts";

export function AccountPage({ me }: { me: Schemas["Context"] }): ReactElement {
  const { email, emailVerified, attributes } = me.user;
  const registered = me.onboardingStatus !== "NOT_REGISTERED";
  const mayChange = me.hostedLogin && !isTenantScoped(me);
  return (
    <Page title={t("account.yourAccount")}>
      {!registered && <FinishSigningUp me={me} />}
      <Section
        title={t("common.email")}
        about={
          email
            ? `${email}${emailVerified ? "" : ` (${t("common.notVerified")})`}`
            : t("account.noEmailYet", { method: attributes.phoneNumber?.[0] ?? t("account.aProvider") })
        }
        action={
          mayChange && (
            <Action successMessage={null} run={() => signIn({ action: "cloaksync-change-email" })}>
              {email ? t("account.changeEmail") : t("account.addAnEmail")}
            </Action>
          )
        }
      />
      {registered && (!isTenantScoped(me) || me.profile) && <Profile />}
    </Page>
  );
}

/**
 * Offers the registration kinds (the ways to sign up that cloaksync.yaml defines). An app's link can preselect one with
 * `?kind=` and name a tenant with `?tenantId=`. Without `?kind=`, a user who already belongs to a tenant is offered the
 * kinds that neither create nor join one, if there are any.
 */
function FinishSigningUp({ me }: { me: Schemas["Context"] }): ReactElement | null {
  const [searchParams] = useSearchParams();
  const tenantId = searchParams.get("tenantId") ?? undefined;
  const allowed = useSite().kinds.filter(
    ({ creates, within }) => (tenantId || !within) && !(isTenantScoped(me) && (creates || within)),
  );
  const preferred = allowed.filter(({ name, creates, within }) =>
    searchParams.has("kind") ? name === searchParams.get("kind") : me.organizations.length > 0 && !creates && !within,
  );
  if (allowed.length === 0) return null;
  return (
    <Section title={t("account.finishSigningUp")} about={t("account.oneStepIsLeft")}>
      <Register me={me} kinds={preferred.length > 0 ? preferred : allowed} tenantId={tenantId} />
    </Section>
  );
}
