import { type ReactElement, useState } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Field } from "../base/fields.tsx";
import { Ask, type Values } from "../base/forms.tsx";
import { Badge, Named, Page, Secret } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { t } from "../base/texts.ts";

type Webhook = Schemas["Webhook"];

export function WebhookBadge({ enabled }: Webhook): ReactElement {
  return <Badge tone={enabled ? "good" : "warn"}>{enabled ? t("common.active") : t("common.disabled")}</Badge>;
}

export function WebhookFields({ url, types = ["*"] }: Partial<Webhook>): ReactElement {
  return (
    <>
      <Field label={t("webhooks.endpointUrl")} name="url" type="url" required defaultValue={url} />
      <Field
        label={t("webhooks.eventTypes")}
        name="types"
        required
        hint={t("webhooks.eventTypesHint")}
        defaultValue={types.join(", ")}
      />
    </>
  );
}

export const webhookIn = (value: Values) => ({
  url: value("url"),
  types: value("types")
    .split(/[\s,]+/)
    .filter(Boolean),
});

export function WebhooksPage(): ReactElement {
  const [secret, setSecret] = useState<string>();
  const create = async (value: Values) =>
    setSecret((await read(api.POST("/api/v1/webhooks", { body: webhookIn(value) }))).secret);
  return (
    <Page
      title={t("common.webhooks")}
      about={t("webhooks.endpointsThatAreSentEvents")}
      action={
        <Ask label={t("common.add")} tone="primary" question={t("webhooks.aNewWebhook")} done={null} onSubmit={create}>
          <WebhookFields />
        </Ask>
      }
    >
      <Secret text={secret} />
      <Table
        label={t("common.webhooks")}
        name={["webhooks"]}
        from={(query) => read(api.GET("/api/v1/webhooks", { params: { query } }))}
        idOf={({ id }) => id}
        empty={t("webhooks.thereIsNoWebhookYet")}
        columns={{
          [t("webhooks.endpointUrl")]: ({ id, url, types }) => (
            <Named title={<Link to={`/support/webhooks/${id}`}>{url}</Link>} detail={types.join(", ")} />
          ),
          [t("common.status")]: (webhook) => <WebhookBadge {...webhook} />,
        }}
      />
    </Page>
  );
}
