import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Named, Page } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { t, when } from "../base/texts.ts";
import { nameOf, StatusBadge } from "./people.tsx";
import { useRealmRoles } from "./Roles.tsx";

const STATUSES = ["ACTIVE", "SUSPENDED", "PENDING_DELETION", "MERGED", "DELETED"] as const;

export function UsersPage(): ReactElement {
  const { field, chosen } = useFilters();
  const { q, role, provider } = chosen;
  const status = oneOf(STATUSES, chosen.status);
  // The search route also matches phone numbers, provider subjects and ids, but only the list route takes filters. So
  // use the search route only when there is search text and no filter.
  const find = (page: { cursor?: string; limit: number }) =>
    q && !(role ?? provider ?? status)
      ? read(api.GET("/api/v1/support/search", { params: { query: { q } } }))
      : read(
          api.GET("/api/v1/users", {
            params: { query: { ...page, q, role, provider, status, includeDeleted: `${status === "DELETED"}` } },
          }),
        );
  return (
    <Page title={t("common.users")}>
      <search className="filters">
        <Field label={t("users.emailNamePhoneSubject")} type="search" {...field("q")} />
        <Select
          label={t("common.status")}
          options={{ "": t("common.any"), ...optionsOf(STATUSES) }}
          {...field("status")}
        />
        <Field label={t("common.role")} suggestions={useRealmRoles()} {...field("role")} />
        <Field label={t("common.provider")} {...field("provider")} />
      </search>
      <Table
        label={t("common.users")}
        name={["users", q, role, provider, status]}
        from={find}
        idOf={({ id }) => id}
        empty={t("common.nobodyMatches")}
        columns={{
          [t("users.user")]: (user) => (
            <Named title={<Link to={`/support/users/${user.id}`}>{nameOf(user)}</Link>} detail={user.email} />
          ),
          [t("common.status")]: (user) => <StatusBadge user={user} />,
          [t("common.providers")]: ({ identities }) =>
            identities.map((identity) => identity.provider).join(", ") || "–",
          [t("common.lastSignIn")]: ({ lastSignInAt }) => when(lastSignInAt),
        }}
      />
    </Page>
  );
}
