import { useQuery } from "@tanstack/react-query";
import type { ReactElement } from "react";
import type { Schemas } from "../base/api.ts";
import { Action } from "../base/forms.tsx";
import { Named } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { t } from "../base/texts.ts";
import { ownTenants } from "./OrganizationsPage.tsx";

/** On every page, since a member whose session was open when the rule came would only see their organization go. */
export function FactorNotice({ me }: { me: Schemas["Context"] }): ReactElement | undefined {
  const enabled = me.organizations.some(({ active }) => !active);
  const { data } = useQuery({ queryKey: ownTenants.name, queryFn: ownTenants.from, enabled });
  const tenant = enabled ? data?.data.find(({ needsFactor }) => needsFactor) : undefined;
  return (
    tenant && (
      <div className="card split attention">
        <Named title={t("factorNotice.nameRequiresSecondFactor", { name: tenant.name })} />
        <Action tone="primary" done={null} run={() => signIn({ tenant: tenant.slug })}>
          {t("common.continue")}
        </Action>
      </div>
    )
  );
}
