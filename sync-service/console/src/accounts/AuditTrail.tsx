import type { ReactElement, ReactNode } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import type { Source } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Named, Page } from "../base/layout.tsx";
import { Table, useFilters } from "../base/table.tsx";
import { t, when, words } from "../base/texts.ts";
import { AREAS, REASONS, titleOf } from "./audit-words.ts";

type AuditRecord = Schemas["AuditRecord"];

function detailOf({ details }: AuditRecord): string {
  const { reason, error, domain, role, to, status, code, warning } = details ?? {};
  const [cause, newValue] = [reason ?? error ?? code ?? warning, role ?? to ?? status];
  return [domain, newValue && words(String(newValue)), cause && (REASONS.get(String(cause)) ?? cause)]
    .filter(Boolean)
    .join(" · ");
}

function actorOf({ actorId, actorEmail, action }: AuditRecord): string {
  if (actorId?.startsWith("backend:")) return t("auditTrail.backend", { name: actorId.slice("backend:".length) });
  if (actorId?.startsWith("directory:")) return t("auditTrail.aDirectory");
  if (actorId?.startsWith("setup_")) return t("auditTrail.aSetupLink");
  return actorEmail ?? (action.startsWith("keycloak.") ? t("common.anAdminInKeycloak") : (actorId ?? "–"));
}

interface Props extends Source<AuditRecord> {
  /** Links each record's user to their page in the support desk. Set this only on pages for staff. */
  linked?: boolean;
}

export function AuditTrail({ linked, ...source }: Props): ReactElement {
  function subjectOf({ userId, userEmail, tenantName, details }: AuditRecord): ReactNode {
    const name = userEmail ?? String(details?.email ?? userId ?? tenantName ?? "–");
    if (!linked || !userId) return name;
    return <Named title={<Link to={`/support/users/${userId}`}>{name}</Link>} detail={tenantName} />;
  }
  return (
    <Table
      {...source}
      label={t("common.auditTrail")}
      idOf={({ id }) => id}
      empty={t("auditTrail.noRecordWasFound")}
      columns={{
        [t("common.what")]: (record) => <Named title={titleOf(record.action)} detail={detailOf(record)} />,
        [t("auditTrail.about")]: subjectOf,
        [t("auditTrail.by")]: actorOf,
        [t("common.when")]: ({ at }) => <time dateTime={at}>{when(at)}</time>,
      }}
    />
  );
}

export function TenantAuditPage({ id }: { id: string }): ReactElement {
  const {
    field,
    chosen: { action },
  } = useFilters();
  const tenantPrefixes = Object.entries(AREAS).filter(([prefix]) =>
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
        name={["audit", id, action]}
        from={(page) =>
          read(api.GET("/api/v1/tenants/{id}/audit", { params: { path: { id }, query: { ...page, action } } }))
        }
      />
    </Page>
  );
}
