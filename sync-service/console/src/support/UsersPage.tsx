import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, bodyOf } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Page, TitleAndDetail } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { formatDateTime, t } from "../base/texts.ts";
import { useRealmRoles } from "./Roles.tsx";
import { nameOf, UserStatusBadge } from "./users.tsx";

const STATUSES = ["ACTIVE", "SUSPENDED", "PENDING_DELETION", "MERGED", "DELETED"] as const;

export function UsersPage(): ReactElement {
  const { field, values } = useFilters();
  const { q, role, provider } = values;
  const status = oneOf(STATUSES, values.status);
  // The search route also matches phone numbers, provider subjects and ids, but only the list route takes filters. So
  // use the search route only when there is search text and no filter.
  const find = (page: { cursor?: string; limit: number }) =>
    q && !(role ?? provider ?? status)
      ? bodyOf(api.GET("/api/v1/support/search", { params: { query: { q } } }))
      : bodyOf(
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
        queryKey={["users", q, role, provider, status]}
        queryFn={find}
        idOf={({ id }) => id}
        empty={t("common.nobodyMatches")}
        columns={{
          [t("users.user")]: (user) => (
            <TitleAndDetail title={<Link to={`/support/users/${user.id}`}>{nameOf(user)}</Link>} detail={user.email} />
          ),
          [t("common.status")]: (user) => <UserStatusBadge user={user} />,
          [t("common.providers")]: ({ identities }) =>
            identities.map((identity) => identity.provider).join(", ") || "–",
          [t("common.lastSignIn")]: ({ lastSignInAt }) => formatDateTime(lastSignInAt),
        }}
      />
    </Page>
  );
}
