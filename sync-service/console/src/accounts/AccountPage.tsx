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
            <Action done={null} run={() => signIn({ action: "cloaksync-change-email" })}>
              {email ? t("account.changeEmail") : t("account.addAnEmail")}
            </Action>
          )
        }
      />
      {registered && (!isTenantScoped(me) || me.profile) && <Profile />}
    </Page>
  );
}

/** An app's link can name the kind and the tenant. Somebody who has an organization already needs none of their own. */
function FinishSigningUp({ me }: { me: Schemas["Context"] }): ReactElement | null {
  const [asked] = useSearchParams();
  const tenantId = asked.get("tenantId") ?? undefined;
  const possible = useSite().kinds.filter(
    ({ creates, within }) => (tenantId || !within) && !(isTenantScoped(me) && (creates || within)),
  );
  const named = possible.filter(({ name, creates, within }) =>
    asked.has("kind") ? name === asked.get("kind") : me.organizations.length > 0 && !creates && !within,
  );
  if (possible.length === 0) return null;
  return (
    <Section title={t("account.finishSigningUp")} about={t("account.oneStepIsLeft")}>
      <Register me={me} kinds={named.length > 0 ? named : possible} tenantId={tenantId} />
    </Section>
  );
}
