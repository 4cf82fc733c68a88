import type { ReactElement, ReactNode } from "react";
import { Link } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import type { PagedQuery } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Page, TitleAndDetail } from "../base/layout.tsx";
import { Table, useFilters } from "../base/table.tsx";
import { formatDateTime, labelFor, t } from "../base/texts.ts";
import { ACTION_PREFIXES, actionLabel, REASON_LABELS } from "./audit-labels.ts";

type AuditRecord = Schemas["AuditRecord"];

function detailOf({ details }: AuditRecord): string {
  const { reason, error, domain, role, to, status, code, warning } = details ?? {};
  const [cause, newValue] = [reason ?? error ?? code ?? warning, role ?? to ?? status];
  return [domain, newValue && labelFor(String(newValue)), cause && (REASON_LABELS.get(String(cause)) ?? cause)]
    .filter(Boolean)
    .join(" · ");
}

function actorOf({ actorId, actorEmail, action }: AuditRecord): string {
  if (actorId?.startsWith("backend:")) return t("auditTrail.backend", { name: actorId.slice("backend:".length) });
  if (actorId?.startsWith("directory:")) return t("auditTrail.aDirectory");
  if (actorId?.startsWith("setup_")) return t("auditTrail.aSetupLink");
  return actorEmail ?? (action.startsWith("keycloak.") ? t("common.anAdminInKeycloak") : (actorId ?? "–"));
}

interface Props extends PagedQuery<AuditRecord> {
  /** Links each record's user to their page in the support desk. Set this only on pages for staff. */
  linkToUsers?: boolean;
}

export function AuditTrail({ linkToUsers, ...source }: Props): ReactElement {
  function subjectOf({ userId, userEmail, tenantName, details }: AuditRecord): ReactNode {
    const name = userEmail ?? String(details?.email ?? userId ?? tenantName ?? "–");
    if (!linkToUsers || !userId) return name;
    return <TitleAndDetail title={<Link to={`/support/users/${userId}`}>{name}</Link>} detail={tenantName} />;
  }
  return (
    <Table
      {...source}
      label={t("common.auditTrail")}
      idOf={({ id }) => id}
      empty={t("auditTrail.noRecordWasFound")}
      columns={{
        [t("common.what")]: (record) => <TitleAndDetail title={actionLabel(record.action)} detail={detailOf(record)} />,
        [t("auditTrail.about")]: subjectOf,
        [t("auditTrail.by")]: actorOf,
        [t("common.when")]: ({ at }) => <time dateTime={at}>{formatDateTime(at)}</time>,
      }}
    />
  );
}

export function TenantAuditPage({ id }: { id: string }): ReactElement {
  const {
    field,
    values: { action },
  } = useFilters();
  const tenantPrefixes = Object.entries(ACTION_PREFIXES).filter(([prefix]) =>
    /^(sign_in|member|invitation|registration|tenant|domain|idp|directory|api_key)/.test(prefix),
  );
  return (
    <Page title={t("common.auditTrail")} about={t("auditTrail.whatHasHappened")}>
      <search className="filters">
        <Select
          label={t("common.kindOfAction")}
          options={{ "": t("common.any"), ...Object.fromEntries(tenantPrefixes) }}
          {...field("action")}
        />
      </search>
      <AuditTrail
        queryKey={["audit", id, action]}
        queryFn={(page) =>
          bodyOf(api.GET("/api/v1/tenants/{id}/audit", { params: { path: { id }, query: { ...page, action } } }))
        }
      />
    </Page>
  );
}
