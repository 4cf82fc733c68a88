import type { ReactElement } from "react";
import { api, type Schemas } from "../base/api.ts";
import { Check } from "../base/fields.tsx";
import { Action, type Values } from "../base/forms.tsx";
import { Named } from "../base/layout.tsx";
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

/** For a form, which then calls `checkAccepted`. */
export function AcceptTerms(): ReactElement {
  return (
    <div className="field">
      <Check name="accepted" label={t("terms.iAcceptTermsAndPrivacy")} />
      <TermsLinks />
    </div>
  );
}

export function checkAccepted(value: Values): void {
  if (!value("accepted")) throw new Error(t("terms.required"));
}

/** A newcomer accepts them as they finish signing up. */
export function PendingTerms({
  me: { pendingTerms, onboardingStatus },
}: {
  me: Schemas["Context"];
}): ReactElement | null {
  if (!pendingTerms || onboardingStatus === "NOT_REGISTERED") return null;
  return (
    <div className="card split attention">
      <Named title={t("terms.pleaseAcceptOurCurrentTerms")} detail={<TermsLinks />} />
      <Action
        tone="primary"
        done={t("common.thankYou")}
        run={() => api.POST("/api/v1/me/terms", { body: pendingTerms })}
      >
        {t("terms.accept")}
      </Action>
    </div>
  );
}
