import type { ReactElement } from "react";
import { api, type Schemas } from "../base/api.ts";
import { CheckboxField } from "../base/fields.tsx";
import { Action, type FormValues } from "../base/forms.tsx";
import { TitleAndDetail } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { t } from "../base/texts.ts";

function TermsLinks(): ReactElement {
  const { termsUrl, privacyUrl } = useSite().termsLinks;
  const links = [
    { href: termsUrl, label: t("terms.readTheTerms") },
    { href: privacyUrl, label: t("terms.readThePrivacyPolicy") },
  ];
  return (
    <span className="actions">
      {links.map(
        ({ href, label }) =>
          href && (
            <a key={label} href={href} target="_blank" rel="noreferrer">
              {label}
            </a>
          ),
      )}
    </span>
  );
}

/** The checkbox for accepting the terms. The form around it must call `checkAccepted` when it is submitted. */
export function AcceptTerms(): ReactElement {
  return (
    <div className="field">
      <CheckboxField name="accepted" label={t("terms.iAcceptTermsAndPrivacy")} />
      <TermsLinks />
    </div>
  );
}

export function checkAccepted(value: FormValues): void {
  if (!value("accepted")) throw new Error(t("terms.required"));
}

/**
 * A banner that asks the user to accept the current terms. It is hidden from users who have not registered yet, because
 * they accept the terms in the registration form.
 */
export function PendingTerms({
  me: { pendingTerms, onboardingStatus },
}: {
  me: Schemas["Context"];
}): ReactElement | null {
  if (!pendingTerms || onboardingStatus === "NOT_REGISTERED") return null;
  return (
    <div className="card split attention">
      <TitleAndDetail title={t("terms.pleaseAcceptOurCurrentTerms")} detail={<TermsLinks />} />
      <Action
        tone="primary"
        successMessage={t("common.thankYou")}
        run={() => api.POST("/api/v1/me/terms", { body: pendingTerms })}
      >
        {t("terms.accept")}
      </Action>
    </div>
  );
}
