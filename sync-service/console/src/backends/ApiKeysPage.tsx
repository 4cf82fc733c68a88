import { type ReactElement, useState } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Check, Field, Select } from "../base/fields.tsx";
import { Ask, type Values } from "../base/forms.tsx";
import { Badge, Named, Page, Secret } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { t, when, words } from "../base/texts.ts";

const API_KEYS_PATH = "/api/v1/tenants/{id}/api-keys";

/** The choices for how long an old secret stays valid after a rotation. The keys are seconds. */
export const OVERLAPS = {
  0: t("apiKeys.noTimeAtAll"),
  3600: t("apiKeys.anHour"),
  86400: t("apiKeys.aDay"),
  604800: t("apiKeys.aWeek"),
};

/** Awaits an API call that creates or rotates a key, and displays the secret from its response. */
type RevealSecret = (call: Promise<{ data?: { secret: string } }>) => Promise<void>;

export function ApiKeysPage({ id }: { id: string }): ReactElement {
  const [secret, setSecret] = useState<string>();
  const list = (query = {}) => read(api.GET(API_KEYS_PATH, { params: { path: { id }, query } }));
  const reveal: RevealSecret = async (call) => setSecret((await read(call)).secret);
  return (
    <Page
      title={t("common.apiKeys")}
      about={t("apiKeys.keySeesThisOrganizationOnly")}
      action={
        <Load name={["scopes", id]} from={() => list()}>
          {({ scopes }) => <NewKey id={id} scopes={scopes} reveal={reveal} />}
        </Load>
      }
    >
      <Secret text={secret} />
      <Table
        label={t("common.apiKeys")}
        name={["keys", id]}
        from={list}
        idOf={(key) => key.id}
        empty={t("apiKeys.thereIsNoKeyYet")}
        columns={{
          [t("common.name")]: (key) => (
            <Named title={key.name} badge={<KeyBadge {...key} />} detail={`${key.id} · ${key.scopes.join(", ")}`} />
          ),
          [t("apiKeys.lastUsed")]: ({ lastUsedAt }) => when(lastUsedAt),
          [t("common.worksUntil")]: ({ expiresAt, status }) =>
            expiresAt && status !== "revoked" ? when(expiresAt) : "–",
        }}
        actions={(key) => key.status === "active" && <KeyActions tenantId={id} apiKey={key} reveal={reveal} />}
      />
    </Page>
  );
}

function KeyBadge({ status, rotatedAt }: Schemas["ApiKey"]): ReactElement {
  if (status === "active" && rotatedAt) return <Badge tone="warn">{t("apiKeys.replaced")}</Badge>;
  return <Badge tone={status === "active" ? "good" : undefined}>{words(status)}</Badge>;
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
  async function create(value: Values): Promise<void> {
    const expiresAt = value("expiresAt") ? new Date(`${value("expiresAt")}T23:59:59`).toISOString() : null;
    const chosen = Object.keys(scopes).filter((scope) => value(scope));
    if (chosen.length === 0) throw new Error(t("apiKeys.chooseAtLeastOneScope"));
    await reveal(
      api.POST(API_KEYS_PATH, { params: { path: { id } }, body: { name: value("name"), scopes: chosen, expiresAt } }),
    );
  }
  return (
    <Ask label={t("common.create")} tone="primary" question={t("apiKeys.aNewKey")} done={null} onSubmit={create}>
      <div className="pair">
        <Field label={t("common.name")} name="name" required />
        <Field label={t("apiKeys.lastDayIfAny")} name="expiresAt" type="date" />
      </div>
      {Object.entries(scopes).map(([scope, meaning]) => (
        <Check key={scope} name={scope} label={`${words(meaning, meaning)} (${scope})`} />
      ))}
    </Ask>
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
  const rotate = (value: Values) =>
    reveal(api.POST(`${API_KEYS_PATH}/{keyId}/rotate`, { params, body: { overlapSeconds: Number(value("overlap")) } }));
  return (
    <>
      {!rotatedAt && (
        <Ask
          label={t("apiKeys.rotate")}
          question={t("apiKeys.replaceQuestion", { name })}
          done={null}
          onSubmit={rotate}
        >
          <Select label={t("common.gracePeriod")} name="overlap" options={OVERLAPS} defaultValue="86400" />
        </Ask>
      )}
      <Ask
        label={t("common.revoke")}
        tone="danger"
        question={t("common.revokeName", { name })}
        done={t("common.revoked")}
        onSubmit={() => api.DELETE(`${API_KEYS_PATH}/{keyId}`, { params })}
      />
    </>
  );
}
