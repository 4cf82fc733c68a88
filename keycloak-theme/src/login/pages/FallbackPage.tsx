import DefaultPage from "keycloakify/login/DefaultPage";
import type { KcContext as StockContext } from "keycloakify/login/KcContext";
import type { TemplateProps } from "keycloakify/login/TemplateProps";
import UserProfileFormFields from "keycloakify/login/UserProfileFormFields";
import type { ReactElement } from "react";
import { useI18n } from "../i18n.ts";
import type { KcContext } from "../KcContext.ts";
import { Shell } from "../parts/Shell.tsx";

function Template({
  kcContext,
  headerNode,
  displayMessage,
  children,
  socialProvidersNode,
  infoNode,
}: TemplateProps<KcContext, unknown>): ReactElement {
  return (
    <Shell page={kcContext} title={headerNode} hideMessage={displayMessage === false}>
      <div className="stack stock">
        {children}
        {socialProvidersNode}
        {infoNode}
      </div>
    </Shell>
  );
}

/**
 * Renders the Keycloak pages that this theme has no component for, such as consent or the device code. It puts
 * Keycloakify's default markup inside our layout.
 */
export default function FallbackPage({ page }: { page: KcContext & StockContext }): ReactElement {
  const { i18n } = useI18n({ kcContext: page });
  return (
    <DefaultPage
      kcContext={page}
      i18n={i18n}
      Template={Template}
      doUseDefaultCss={false}
      UserProfileFormFields={UserProfileFormFields}
      doMakeUserConfirmPassword
    />
  );
}
