import { type ReactElement, useState } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { CheckboxField, Field, Select } from "../base/fields.tsx";
import { DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge, Page, Secret, TitleAndDetail } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { formatDateTime, labelFor, t } from "../base/texts.ts";

const API_KEYS_PATH = "/api/v1/tenants/{id}/api-keys";

/** The choices for how long an old secret stays valid after a rotation. The keys are seconds. */
export const GRACE_PERIODS = {
  0: t("apiKeys.noTimeAtAll"),
  3600: t("apiKeys.anHour"),
  86400: t("apiKeys.aDay"),
  604800: t("apiKeys.aWeek"),
};

/** Awaits an API call that creates or rotates a key, and displays the secret from its response. */
type RevealSecret = (call: Promise<{ data?: { secret: string } }>) => Promise<void>;

export function ApiKeysPage({ id }: { id: string }): ReactElement {
  const [secret, setSecret] = useState<string>();
  const list = (query = {}) => bodyOf(api.GET(API_KEYS_PATH, { params: { path: { id }, query } }));
  const reveal: RevealSecret = async (call) => setSecret((await bodyOf(call)).secret);
  return (
    <Page
      title={t("common.apiKeys")}
      about={t("apiKeys.keySeesThisOrganizationOnly")}
      action={
        <Load queryKey={["scopes", id]} queryFn={() => list()}>
          {({ scopes }) => <NewKey id={id} scopes={scopes} reveal={reveal} />}
        </Load>
      }
    >
      <Secret text={secret} />
      <Table
        label={t("common.apiKeys")}
        queryKey={["keys", id]}
        queryFn={list}
        idOf={(key) => key.id}
        empty={t("apiKeys.thereIsNoKeyYet")}
        columns={{
          [t("common.name")]: (key) => (
            <TitleAndDetail
              title={key.name}
              badge={<KeyBadge {...key} />}
              detail={`${key.id} · ${key.scopes.join(", ")}`}
            />
          ),
          [t("apiKeys.lastUsed")]: ({ lastUsedAt }) => formatDateTime(lastUsedAt),
          [t("common.worksUntil")]: ({ expiresAt, status }) =>
            expiresAt && status !== "revoked" ? formatDateTime(expiresAt) : "–",
        }}
        actions={(key) => key.status === "active" && <KeyActions tenantId={id} apiKey={key} reveal={reveal} />}
      />
    </Page>
  );
}

function KeyBadge({ status, rotatedAt }: Schemas["ApiKey"]): ReactElement {
  if (status === "active" && rotatedAt) return <Badge tone="warn">{t("apiKeys.replaced")}</Badge>;
  return <Badge tone={status === "active" ? "good" : undefined}>{labelFor(status)}</Badge>;
}

function NewKey({
  id,
  scopes,
  reveal,
}: {
  id: string;
  scopes: Record<string, string>;
  reveal: RevealSecret;
}): ReactElement {
  async function create(value: FormValues): Promise<void> {
    const expiresAt = value("expiresAt") ? new Date(`${value("expiresAt")}T23:59:59`).toISOString() : null;
    const chosen = Object.keys(scopes).filter((scope) => value(scope));
    if (chosen.length === 0) throw new Error(t("apiKeys.chooseAtLeastOneScope"));
    await reveal(
      api.POST(API_KEYS_PATH, { params: { path: { id } }, body: { name: value("name"), scopes: chosen, expiresAt } }),
    );
  }
  return (
    <DialogAction
      label={t("common.create")}
      tone="primary"
      question={t("apiKeys.aNewKey")}
      successMessage={null}
      onSubmit={create}
    >
      <div className="pair">
        <Field label={t("common.name")} name="name" required />
        <Field label={t("apiKeys.lastDayIfAny")} name="expiresAt" type="date" />
      </div>
      {Object.entries(scopes).map(([scope, meaning]) => (
        <CheckboxField key={scope} name={scope} label={`${labelFor(meaning, meaning)} (${scope})`} />
      ))}
    </DialogAction>
  );
}

function KeyActions({
  tenantId,
  apiKey: { id, name, rotatedAt },
  reveal,
}: {
  tenantId: string;
  apiKey: Schemas["ApiKey"];
  reveal: RevealSecret;
}): ReactElement {
  const params = { path: { id: tenantId, keyId: id } };
  const rotate = (value: FormValues) =>
    reveal(api.POST(`${API_KEYS_PATH}/{keyId}/rotate`, { params, body: { overlapSeconds: Number(value("overlap")) } }));
  return (
    <>
      {!rotatedAt && (
        <DialogAction
          label={t("apiKeys.rotate")}
          question={t("apiKeys.replaceQuestion", { name })}
          successMessage={null}
          onSubmit={rotate}
        >
          <Select label={t("common.gracePeriod")} name="overlap" options={GRACE_PERIODS} defaultValue="86400" />
        </DialogAction>
      )}
      <DialogAction
        label={t("common.revoke")}
        tone="danger"
        question={t("common.revokeName", { name })}
        successMessage={t("common.revoked")}
        onSubmit={() => api.DELETE(`${API_KEYS_PATH}/{keyId}`, { params })}
      />
    </>
  );
}
