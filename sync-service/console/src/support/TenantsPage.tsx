import type { ReactElement } from "react";
import { Link } from "wouter";
import { TenantBadge } from "../accounts/BusinessesPage.tsx";
import { api, bodyOf } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Page, TitleAndDetail } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { formatDate, labelFor, t } from "../base/texts.ts";

const STATUSES = ["ACTIVE", "SUSPENDED", "ARCHIVED"] as const;

export function TenantsPage(): ReactElement {
  const { field, values } = useFilters();
  const types = useSite().tenantTypes.map(({ name }) => name);
  const filters = { q: values.q, type: values.type, parentId: values.parentId, status: oneOf(STATUSES, values.status) };
  return (
    <Page
      title={t("common.tenants")}
      back={
        filters.parentId ? { to: `/support/tenants/${filters.parentId}`, label: t("tenants.theirParent") } : undefined
      }
    >
      <search className="filters">
        <Field label={t("tenants.nameOrSlug")} type="search" {...field("q")} />
        <Select
          label={t("common.status")}
          options={{ "": t("common.any"), ...optionsOf(STATUSES) }}
          {...field("status")}
        />
        <Select label={t("common.type")} options={{ "": t("common.any"), ...optionsOf(types) }} {...field("type")} />
      </search>
      <Table
        label={t("common.tenants")}
        queryKey={["tenants", filters]}
        queryFn={(page) => bodyOf(api.GET("/api/v1/tenants", { params: { query: { ...page, ...filters } } }))}
        idOf={({ id }) => id}
        empty={t("tenants.noTenantMatches")}
        columns={{
          [t("common.name")]: ({ id, name, slug }) => (
            <TitleAndDetail title={<Link to={`/support/tenants/${id}`}>{name}</Link>} detail={slug} />
          ),
          [t("common.status")]: ({ status }) => <TenantBadge status={status} />,
          [t("common.type")]: ({ type }) => labelFor(type),
          [t("common.plan")]: ({ plan }) => labelFor(plan),
          [t("common.created")]: ({ createdAt }) => formatDate(createdAt),
        }}
      />
    </Page>
  );
}
