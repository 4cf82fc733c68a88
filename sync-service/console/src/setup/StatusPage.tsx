import type { ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Copyable, DescriptionList, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { format, formatDateTime, labelFor, locale, t } from "../base/texts.ts";
import { Chart } from "./Chart.tsx";

const count = (value: number) => value.toLocaleString(locale);
const seconds = (value: number) => `${value.toLocaleString(locale, { maximumFractionDigits: 2 })} s`;

function LastDay({ hours }: { hours: Schemas["Status"]["lastDay"] }): ReactElement {
  const bars = (name: "lagSeconds" | "signIns" | "failures") =>
    hours.map((each) => ({ hour: each.hour, value: each[name] ?? 0 }));
  const total = (name: "signIns" | "failures") => count(hours.reduce((sum, each) => sum + each[name], 0));
  const longest = Math.max(...hours.map(({ lagSeconds }) => lagSeconds ?? 0));
  return (
    <div className="charts">
      <Chart title={t("status.longestLag")} headline={seconds(longest)} bars={bars("lagSeconds")} format={seconds} />
      <Chart title={t("common.signIns")} headline={total("signIns")} bars={bars("signIns")} format={count} />
      <Chart
        title={t("common.failedSignIns")}
        headline={total("failures")}
        bars={bars("failures")}
        format={count}
        alarming
      />
    </div>
  );
}

function StaleCopy({ reason }: { reason: Schemas["Message"] }): ReactElement {
  return (
    <Notice tone="error">
      <strong>{t("status.staleCopy")}</strong> {format(reason)}. {t("status.thisEndsByItselfOnce")}
    </Notice>
  );
}

function PausedDeletions({ reason }: { reason: Schemas["Message"] }): ReactElement {
  return (
    <>
      <Notice tone="error">
        <strong>{t("status.deletionsArePaused")}</strong> {format(reason)}. {t("status.whoeverIsMissingIsRefused")}{" "}
        {t("status.pauseEndsByItselfWhen")}
      </Notice>
      <Copyable text="cloaksync verify --repair --allow-mass-deletion" />
    </>
  );
}

/** Shows staff the health of the sync from Keycloak, with failed jobs and parked (dead-lettered) messages to retry. */
export function StatusPage({ mayAct }: { mayAct: boolean }): ReactElement {
  return (
    <Page title={t("common.status")}>
      <Load queryKey={["status"]} queryFn={() => bodyOf(api.GET("/api/v1/operations"))}>
        {({
          syncLagSeconds,
          outbox,
          brokerBlocked,
          staleCopyMessage,
          deletionsPausedMessage,
          verification,
          failedJobs,
          parked,
          lastDay,
        }) => (
          <>
            {staleCopyMessage && <StaleCopy reason={staleCopyMessage} />}
            {deletionsPausedMessage && <PausedDeletions reason={deletionsPausedMessage} />}
            <LastDay hours={lastDay} />
            <Section title={t("status.sync")}>
              <DescriptionList
                of={{
                  [t("status.lag")]: syncLagSeconds === null ? t("status.noChangeYet") : seconds(syncLagSeconds),
                  [t("status.outbox")]: outbox
                    ? t("status.countWaiting", { count: outbox.depth })
                    : t("status.keycloakIsNotAnswering"),
                  ...(brokerBlocked.outbox !== null && { [t("status.theBrokerBlocksKeycloak")]: brokerBlocked.outbox }),
                  ...(brokerBlocked.events !== null && { [t("status.brokerBlocksOurEvents")]: brokerBlocked.events }),
                  [t("status.lastVerification")]: verification
                    ? t("status.verificationResult", {
                        outcome: labelFor(verification.outcome),
                        time: formatDateTime(verification.finishedAt),
                        drift: verification.drift,
                        checked: verification.checked,
                      })
                    : t("status.noneYet"),
                }}
              />
            </Section>
            <Section title={t("status.failedJobs")}>
              <Rows empty={t("common.none")}>
                {failedJobs.map(({ id, name, attempts, error }) => (
                  <Row key={id} title={name} detail={t("status.attemptNumber", { number: attempts, error })}>
                    {mayAct && (
                      <Action
                        successMessage={t("status.itIsTriedAgain")}
                        run={() => api.POST("/api/v1/operations/jobs/{id}/retry", { params: { path: { id } } })}
                      >
                        {t("common.retry")}
                      </Action>
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
            <Section title={t("status.parkedMessages")}>
              <Rows empty={t("common.none")}>
                {parked.map(({ id, routingKey, reason, parkedAt }) => (
                  <Row
                    key={id}
                    title={routingKey || t("status.aUser")}
                    detail={`${formatDateTime(parkedAt)}: ${reason}`}
                  >
                    {mayAct && (
                      <Action
                        successMessage={t("status.itIsTriedAgain")}
                        run={() => api.POST("/api/v1/operations/parked/{id}/retry", { params: { path: { id } } })}
                      >
                        {t("common.retry")}
                      </Action>
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
          </>
        )}
      </Load>
    </Page>
  );
}
