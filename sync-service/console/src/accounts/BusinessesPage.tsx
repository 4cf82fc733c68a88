import type { ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Badge, Page, TitleAndDetail } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { formatDate, t } from "../base/texts.ts";

export function TenantBadge({ status }: Pick<Schemas["Tenant"], "status">): ReactElement {
  const names = {
    ACTIVE: t("common.active"),
    SUSPENDED: t("businesses.suspended"),
    ARCHIVED: t("businesses.archived"),
  };
  return <Badge tone={status === "ACTIVE" ? "good" : "warn"}>{names[status]}</Badge>;
}

export function BusinessesPage({ tenant: { id, name } }: { tenant: Schemas["Tenant"] }): ReactElement {
  return (
    <Page title={t("common.businesses")} about={t("businesses.about", { name })}>
      <Table
        label={t("common.businesses")}
        queryKey={["children", id]}
        queryFn={(query) => bodyOf(api.GET("/api/v1/tenants/{id}/children", { params: { path: { id }, query } }))}
        idOf={(child) => child.id}
        empty={t("businesses.noneHasSignedUpYet")}
        columns={{
          [t("common.name")]: (child) => <TitleAndDetail title={child.name} detail={child.slug} />,
          [t("common.status")]: ({ status }) => <TenantBadge status={status} />,
          [t("common.created")]: ({ createdAt }) => formatDate(createdAt),
        }}
      />
    </Page>
  );
}
