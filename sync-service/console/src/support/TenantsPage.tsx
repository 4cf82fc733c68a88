import type { ReactElement } from "react";
import { Link } from "wouter";
import { TenantBadge } from "../accounts/BusinessesPage.tsx";
import { api, read } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Named, Page } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { day, t, words } from "../base/texts.ts";

const STATUSES = ["ACTIVE", "SUSPENDED", "ARCHIVED"] as const;

export function TenantsPage(): ReactElement {
  const { field, chosen } = useFilters();
  const types = useSite().tenantTypes.map(({ name }) => name);
  const filters = { q: chosen.q, type: chosen.type, parentId: chosen.parentId, status: oneOf(STATUSES, chosen.status) };
  return (
    <Page
      title={t("Tenants")}
      back={filters.parentId ? { to: `/support/tenants/${filters.parentId}`, label: t("Their parent") } : undefined}
    >
      <search className="filters">
        <Field label={t("Name or slug")} type="search" {...field("q")} />
        <Select label={t("Status")} options={{ "": t("Any"), ...optionsOf(STATUSES) }} {...field("status")} />
        <Select label={t("Type")} options={{ "": t("Any"), ...optionsOf(types) }} {...field("type")} />
      </search>
      <Table
        label={t("Tenants")}
        name={["tenants", filters]}
        from={(page) => read(api.GET("/api/v1/tenants", { params: { query: { ...page, ...filters } } }))}
        idOf={({ id }) => id}
        empty={t("No tenant matches.")}
        columns={{
          [t("Name")]: ({ id, name, slug }) => (
            <Named title={<Link to={`/support/tenants/${id}`}>{name}</Link>} detail={slug} />
          ),
          [t("Status")]: ({ status }) => <TenantBadge status={status} />,
          [t("Type")]: ({ type }) => words(type),
          [t("Plan")]: ({ plan }) => words(plan),
          [t("Created")]: ({ createdAt }) => day(createdAt),
        }}
      />
    </Page>
  );
}
