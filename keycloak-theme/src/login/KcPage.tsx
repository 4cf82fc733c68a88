import DefaultPage from "keycloakify/login/DefaultPage";
import Template from "keycloakify/login/Template";
import { lazy, type ReactElement, Suspense } from "react";
import { useI18n } from "./i18n.ts";
import type { KcContext } from "./KcContext.ts";

const UserProfileFormFields = lazy(() => import("keycloakify/login/UserProfileFormFields"));

export default function KcPage({ kcContext }: { kcContext: KcContext }): ReactElement {
  const { i18n } = useI18n({ kcContext });
  return (
    <Suspense>
      <DefaultPage
        kcContext={kcContext}
        i18n={i18n}
        Template={Template}
        doUseDefaultCss
        UserProfileFormFields={UserProfileFormFields}
        doMakeUserConfirmPassword
      />
    </Suspense>
  );
}
