import type { ReactElement } from "react";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { ACTION_PREFIXES } from "../accounts/audit-labels.ts";
import { api, bodyOf } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Page } from "../base/layout.tsx";
import { useFilters } from "../base/table.tsx";
import { t } from "../base/texts.ts";

/** Converts a datetime-local value to an ISO timestamp. A half-typed date, such as the year 0020, gives undefined. */
function toTimestamp(local: string | undefined): string | undefined {
  return local && /^[12]\d{3}-/.test(local) && Date.parse(local) ? new Date(local).toISOString() : undefined;
}

export function AuditPage(): ReactElement {
  const { field, values } = useFilters();
  const filters = {
    action: values.action,
    actor: values.actor,
    from: toTimestamp(values.from),
    to: toTimestamp(values.to),
  };
  return (
    <Page title={t("common.auditSearch")} about={t("audit.allThatHasBeenRecorded")}>
      <search className="filters">
        <Field
          label={t("audit.doneBy")}
          type="search"
          placeholder={t("audit.wholeEmailIdOrBackend")}
          {...field("actor")}
        />
        <Select
          label={t("common.kindOfAction")}
          options={{ "": t("common.any"), ...ACTION_PREFIXES }}
          {...field("action")}
        />
        <Field label={t("audit.from")} type="datetime-local" {...field("from")} />
        <Field label={t("audit.until")} type="datetime-local" {...field("to")} />
      </search>
      <AuditTrail
        linkToUsers
        queryKey={["audit", filters]}
        queryFn={(page) => bodyOf(api.GET("/api/v1/audit", { params: { query: { ...page, ...filters } } }))}
      />
    </Page>
  );
}
