import { type ReactElement, useState } from "react";
import { useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Action, Ask, type Values } from "../base/forms.tsx";
import { Badge, Named, Notice, Page, Secret, Section } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { format, t, when, words } from "../base/texts.ts";
import { announce } from "../base/toasts.tsx";
import { OVERLAPS } from "./ApiKeysPage.tsx";
import { WebhookBadge, WebhookFields, webhookIn } from "./WebhooksPage.tsx";

const WEBHOOK_PATH = "/api/v1/webhooks/{id}";
const LIST_PAGE = "/support/webhooks";
const STATUSES = ["pending", "delivered", "failed"] as const;
const TONES = { pending: "warn", delivered: "good", failed: "bad" } as const;

export function WebhookPage({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const [secret, setSecret] = useState<string>();
  const params = { path: { id } };
  const rotate = async (value: Values) =>
    setSecret(
      (
        await read(
          api.POST(`${WEBHOOK_PATH}/rotate-secret`, { params, body: { overlapSeconds: Number(value("overlap")) } }),
        )
      ).secret,
    );
  return (
    <Load name={["webhook", id]} from={() => read(api.GET(WEBHOOK_PATH, { params }))}>
      {(webhook) => (
        <Page
          title={t("webhook.webhook")}
          badge={<WebhookBadge {...webhook} />}
          about={webhook.url}
          back={{ to: LIST_PAGE, label: t("common.webhooks") }}
        >
          {webhook.disabledForMessage && <Notice tone="warning">{format(webhook.disabledForMessage)}</Notice>}
          <div className="actions">
            <Ask
              label={t("common.change")}
              question={t("webhook.changeThisWebhook")}
              done={t("common.saved")}
              onSubmit={(value) => api.PATCH(WEBHOOK_PATH, { params, body: webhookIn(value) })}
            >
              <WebhookFields {...webhook} />
            </Ask>
            <Action
              done={t("common.saved")}
              run={() => api.PATCH(WEBHOOK_PATH, { params, body: { enabled: !webhook.enabled } })}
            >
              {webhook.enabled ? t("webhook.disable") : t("webhook.enable")}
            </Action>
            <Ask
              label={t("webhook.rotateTheSecret")}
              question={t("webhook.makeANewSecret")}
              done={null}
              onSubmit={rotate}
            >
              <Select label={t("common.gracePeriod")} name="overlap" options={OVERLAPS} defaultValue="86400" />
            </Ask>
            <Ask
              label={t("common.remove")}
              tone="danger"
              question={t("webhook.removeThisWebhook")}
              done={t("common.removed")}
              onSubmit={() => api.DELETE(WEBHOOK_PATH, { params }).then(() => navigate(LIST_PAGE))}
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
      t("webhook.replayed", {
        count: (await read(api.POST(`${WEBHOOK_PATH}/deliveries/replay`, { params: { path: { id } }, body: {} })))
          .replayed,
      }),
    );
  return (
    <Section
      title={t("webhook.deliveries")}
      action={
        enabled && (
          <Action done={null} run={replayAll}>
            {t("webhook.retryAllThatFailed")}
          </Action>
        )
      }
    >
      <search className="filters">
        <Select
          label={t("common.status")}
          options={{ "": t("common.any"), ...optionsOf(STATUSES) }}
          {...field("status")}
        />
      </search>
      <Table
        label={t("webhook.deliveries")}
        name={["deliveries", id, status]}
        from={(page) =>
          read(api.GET(`${WEBHOOK_PATH}/deliveries`, { params: { path: { id }, query: { ...page, status } } }))
        }
        poll={(deliveries) => enabled && deliveries.some((delivery) => delivery.status === "pending")}
        idOf={(delivery) => delivery.id}
        empty={t("webhook.nothingHasBeenSent")}
        columns={{
          [t("webhook.event")]: ({ type, eventId }) => <Named title={type} detail={eventId} />,
          [t("common.status")]: (delivery) => <Badge tone={TONES[delivery.status]}>{words(delivery.status)}</Badge>,
          [t("webhook.attempts")]: ({ attempts }) => attempts.length,
          [t("webhook.lastAnswer")]: ({ attempts }) =>
            attempts
              .slice(-1)
              .map(({ at, status: code, error }) => <Named key={at} title={code ?? error} detail={when(at)} />),
        }}
        actions={
          enabled &&
          ((delivery) => (
            <Action
              done={t("webhook.itWillBeSentAgain")}
              run={() =>
                api.POST(`${WEBHOOK_PATH}/deliveries/{deliveryId}/replay`, {
                  params: { path: { id, deliveryId: delivery.id } },
                })
              }
            >
              {t("common.retry")}
            </Action>
          ))
        }
      />
    </Section>
  );
}
