import { useQuery } from "@tanstack/react-query";
import type { ReactElement } from "react";
import type { Schemas } from "../base/api.ts";
import { Action } from "../base/forms.tsx";
import { TitleAndDetail } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { t } from "../base/texts.ts";
import { ownTenantsQuery } from "./OrganizationsPage.tsx";

/**
 * Tells the user that one of their tenants requires a second factor. It appears on every page, because a member who was
 * already signed in when the tenant turned the rule on would otherwise lose access with no explanation.
 */
export function FactorNotice({ me }: { me: Schemas["Context"] }): ReactElement | undefined {
  const enabled = me.organizations.some(({ active }) => !active);
  const { data } = useQuery({ queryKey: ownTenantsQuery.queryKey, queryFn: ownTenantsQuery.queryFn, enabled });
  const tenant = enabled ? data?.data.find(({ needsFactor }) => needsFactor) : undefined;
  return (
    tenant && (
      <div className="card split attention">
        <TitleAndDetail title={t("factorNotice.nameRequiresSecondFactor", { name: tenant.name })} />
        <Action tone="primary" successMessage={null} run={() => signIn({ tenant: tenant.slug })}>
          {t("common.continue")}
        </Action>
      </div>
    )
  );
}
