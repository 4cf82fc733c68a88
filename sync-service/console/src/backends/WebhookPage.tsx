import { type ReactElement, useState } from "react";
import { useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Action, DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge, Notice, Page, Secret, Section, TitleAndDetail } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { format, formatDateTime, labelFor, t } from "../base/texts.ts";
import { showToast } from "../base/toasts.tsx";
import { GRACE_PERIODS } from "./ApiKeysPage.tsx";
import { WebhookBadge, WebhookFields, webhookFromForm } from "./WebhooksPage.tsx";

const WEBHOOK_PATH = "/api/v1/webhooks/{id}";
const LIST_PAGE = "/support/webhooks";
const STATUSES = ["pending", "delivered", "failed"] as const;
const TONES = { pending: "warn", delivered: "good", failed: "bad" } as const;

export function WebhookPage({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const [secret, setSecret] = useState<string>();
  const params = { path: { id } };
  const rotate = async (value: FormValues) =>
    setSecret(
      (
        await bodyOf(
          api.POST(`${WEBHOOK_PATH}/rotate-secret`, { params, body: { overlapSeconds: Number(value("overlap")) } }),
        )
      ).secret,
    );
  return (
    <Load queryKey={["webhook", id]} queryFn={() => bodyOf(api.GET(WEBHOOK_PATH, { params }))}>
      {(webhook) => (
        <Page
          title={t("webhook.webhook")}
          badge={<WebhookBadge {...webhook} />}
          about={webhook.url}
          back={{ to: LIST_PAGE, label: t("common.webhooks") }}
        >
          {webhook.disabledForMessage && <Notice tone="warning">{format(webhook.disabledForMessage)}</Notice>}
          <div className="actions">
            <DialogAction
              label={t("common.change")}
              question={t("webhook.changeThisWebhook")}
              successMessage={t("common.saved")}
              onSubmit={(value) => api.PATCH(WEBHOOK_PATH, { params, body: webhookFromForm(value) })}
            >
              <WebhookFields {...webhook} />
            </DialogAction>
            <Action
              successMessage={t("common.saved")}
              run={() => api.PATCH(WEBHOOK_PATH, { params, body: { enabled: !webhook.enabled } })}
            >
              {webhook.enabled ? t("webhook.disable") : t("webhook.enable")}
            </Action>
            <DialogAction
              label={t("webhook.rotateTheSecret")}
              question={t("webhook.makeANewSecret")}
              successMessage={null}
              onSubmit={rotate}
            >
              <Select label={t("common.gracePeriod")} name="overlap" options={GRACE_PERIODS} defaultValue="86400" />
            </DialogAction>
            <DialogAction
              label={t("common.remove")}
              tone="danger"
              question={t("webhook.removeThisWebhook")}
              successMessage={t("common.removed")}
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
  const { field, values } = useFilters();
  const status = oneOf(STATUSES, values.status);
  const replayAll = async () =>
    showToast(
      t("webhook.replayed", {
        count: (await bodyOf(api.POST(`${WEBHOOK_PATH}/deliveries/replay`, { params: { path: { id } }, body: {} })))
          .replayed,
      }),
    );
  return (
    <Section
      title={t("webhook.deliveries")}
      action={
        enabled && (
          <Action successMessage={null} run={replayAll}>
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
        queryKey={["deliveries", id, status]}
        queryFn={(page) =>
          bodyOf(api.GET(`${WEBHOOK_PATH}/deliveries`, { params: { path: { id }, query: { ...page, status } } }))
        }
        poll={(deliveries) => enabled && deliveries.some((delivery) => delivery.status === "pending")}
        idOf={(delivery) => delivery.id}
        empty={t("webhook.nothingHasBeenSent")}
        columns={{
          [t("webhook.event")]: ({ type, eventId }) => <TitleAndDetail title={type} detail={eventId} />,
          [t("common.status")]: (delivery) => <Badge tone={TONES[delivery.status]}>{labelFor(delivery.status)}</Badge>,
          [t("webhook.attempts")]: ({ attempts }) => attempts.length,
          [t("webhook.lastAnswer")]: ({ attempts }) =>
            attempts
              .slice(-1)
              .map(({ at, status: code, error }) => (
                <TitleAndDetail key={at} title={code ?? error} detail={formatDateTime(at)} />
              )),
        }}
        actions={
          enabled &&
          ((delivery) => (
            <Action
              successMessage={t("webhook.itWillBeSentAgain")}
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
