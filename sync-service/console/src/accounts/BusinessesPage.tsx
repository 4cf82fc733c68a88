import type { ReactElement } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Badge, Named, Page } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { day, t } from "../base/texts.ts";

export function TenantBadge({ status }: Pick<Schemas["Tenant"], "status">): ReactElement {
  const names = { ACTIVE: t("Active"), SUSPENDED: t("Suspended"), ARCHIVED: t("Archived") };
  return <Badge tone={status === "ACTIVE" ? "good" : "warn"}>{names[status]}</Badge>;
}

export function BusinessesPage({ tenant: { id, name } }: { tenant: Schemas["Tenant"] }): ReactElement {
  return (
    <Page
      title={t("Businesses")}
      about={t("The organizations that belong to {0}. Each manages its own members.", name)}
    >
      <Table
        label={t("Businesses")}
        name={["children", id]}
        from={(query) => read(api.GET("/api/v1/tenants/{id}/children", { params: { path: { id }, query } }))}
        idOf={(child) => child.id}
        empty={t("None has signed up yet. The link for that is under Settings.")}
        columns={{
          [t("Name")]: (child) => <Named title={child.name} detail={child.slug} />,
          [t("Status")]: ({ status }) => <TenantBadge status={status} />,
          [t("Created")]: ({ createdAt }) => day(createdAt),
        }}
      />
    </Page>
  );
}
