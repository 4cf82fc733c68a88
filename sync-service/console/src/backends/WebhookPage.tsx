import { type ReactElement, useState } from "react";
import { useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Action, Ask, type Values } from "../base/forms.tsx";
import { Badge, Named, Notice, Page, Secret, Section } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { t, when, worded, words } from "../base/texts.ts";
import { announce } from "../base/toasts.tsx";
import { OVERLAPS } from "./ApiKeysPage.tsx";
import { WebhookBadge, WebhookFields, webhookIn } from "./WebhooksPage.tsx";

const ONE = "/api/v1/webhooks/{id}";
const LIST = "/support/webhooks";
const STATUSES = ["pending", "delivered", "failed"] as const;
const TONES = { pending: "warn", delivered: "good", failed: "bad" } as const;

export function WebhookPage({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const [secret, setSecret] = useState<string>();
  const params = { path: { id } };
  const rotate = async (value: Values) =>
    setSecret(
      (await read(api.POST(`${ONE}/rotate-secret`, { params, body: { overlapSeconds: Number(value("overlap")) } })))
        .secret,
    );
  return (
    <Load name={["webhook", id]} from={() => read(api.GET(ONE, { params }))}>
      {(webhook) => (
        <Page
          title={t("Webhook")}
          badge={<WebhookBadge {...webhook} />}
          about={webhook.url}
          back={{ to: LIST, label: t("Webhooks") }}
        >
          {webhook.disabledFor && <Notice tone="warning">{worded(webhook.disabledFor)}</Notice>}
          <div className="actions">
            <Ask
              label={t("Change")}
              question={t("Change this webhook")}
              done={t("Saved.")}
              onSubmit={(value) => api.PATCH(ONE, { params, body: webhookIn(value) })}
            >
              <WebhookFields {...webhook} />
            </Ask>
            <Action done={t("Saved.")} run={() => api.PATCH(ONE, { params, body: { enabled: !webhook.enabled } })}>
              {webhook.enabled ? t("Disable") : t("Enable")}
            </Action>
            <Ask label={t("Rotate the secret")} question={t("Make a new secret?")} done={null} onSubmit={rotate}>
              <Select label={t("The old one works on for")} name="overlap" options={OVERLAPS} defaultValue="86400" />
            </Ask>
            <Ask
              label={t("Remove")}
              tone="danger"
              question={t("Remove this webhook and its deliveries?")}
              done={t("Removed.")}
              onSubmit={() => api.DELETE(ONE, { params }).then(() => navigate(LIST))}
            />
          </div>
          <Secret text={secret} />
          <Deliveries {...webhook} />
        </Page>
      )}
    </Load>
  );
}

function Deliveries({ id, enabled }: Schemas["Webhook"]): ReactElement {
  const { field, chosen } = useFilters();
  const status = oneOf(STATUSES, chosen.status);
  const replayAll = async () =>
    announce(
      t(
        "{0} will be sent again.",
        (await read(api.POST(`${ONE}/deliveries/replay`, { params: { path: { id } }, body: {} }))).replayed,
      ),
    );
  return (
    <Section
      title={t("Deliveries")}
      action={
        enabled && (
          <Action done={null} run={replayAll}>
            {t("Retry all that failed")}
          </Action>
        )
      }
    >
      <search className="filters">
        <Select label={t("Status")} options={{ "": t("Any"), ...optionsOf(STATUSES) }} {...field("status")} />
      </search>
      <Table
        label={t("Deliveries")}
        name={["deliveries", id, status]}
        from={(page) => read(api.GET(`${ONE}/deliveries`, { params: { path: { id }, query: { ...page, status } } }))}
        poll={(deliveries) => enabled && deliveries.some((delivery) => delivery.status === "pending")}
        idOf={(delivery) => delivery.id}
        empty={t("Nothing has been sent.")}
        columns={{
          [t("Event")]: ({ type, eventId }) => <Named title={type} detail={eventId} />,
          [t("Status")]: (delivery) => <Badge tone={TONES[delivery.status]}>{words(delivery.status)}</Badge>,
          [t("Attempts")]: ({ attempts }) => attempts.length,
          [t("Last answer")]: ({ attempts }) =>
            attempts
              .slice(-1)
              .map(({ at, status: code, error }) => <Named key={at} title={code ?? error} detail={when(at)} />),
        }}
        actions={
          enabled &&
          ((delivery) => (
            <Action
              done={t("It will be sent again.")}
              run={() =>
                api.POST(`${ONE}/deliveries/{deliveryId}/replay`, { params: { path: { id, deliveryId: delivery.id } } })
              }
            >
              {t("Retry")}
            </Action>
          ))
        }
      />
    </Section>
  );
}
