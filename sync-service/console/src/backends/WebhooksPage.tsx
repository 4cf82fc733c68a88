import { type ReactElement, useState } from "react";
import { Link } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field } from "../base/fields.tsx";
import { DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge, Page, Secret, TitleAndDetail } from "../base/layout.tsx";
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

export const webhookFromForm = (value: FormValues) => ({
  url: value("url"),
  types: value("types")
    .split(/[\s,]+/)
    .filter(Boolean),
});

export function WebhooksPage(): ReactElement {
  const [secret, setSecret] = useState<string>();
  const create = async (value: FormValues) =>
    setSecret((await bodyOf(api.POST("/api/v1/webhooks", { body: webhookFromForm(value) }))).secret);
  return (
    <Page
      title={t("common.webhooks")}
      about={t("webhooks.endpointsThatAreSentEvents")}
      action={
        <DialogAction
          label={t("common.add")}
          tone="primary"
          question={t("webhooks.aNewWebhook")}
          successMessage={null}
          onSubmit={create}
        >
          <WebhookFields />
        </DialogAction>
      }
    >
      <Secret text={secret} />
      <Table
        label={t("common.webhooks")}
        queryKey={["webhooks"]}
        queryFn={(query) => bodyOf(api.GET("/api/v1/webhooks", { params: { query } }))}
        idOf={({ id }) => id}
        empty={t("webhooks.thereIsNoWebhookYet")}
        columns={{
          [t("webhooks.endpointUrl")]: ({ id, url, types }) => (
            <TitleAndDetail title={<Link to={`/support/webhooks/${id}`}>{url}</Link>} detail={types.join(", ")} />
          ),
          [t("common.status")]: (webhook) => <WebhookBadge {...webhook} />,
        }}
      />
    </Page>
  );
}
