import type { ReactElement } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Copyable, Facts, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { locale, t, when, worded, words } from "../base/texts.ts";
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
      <Chart title={t("Longest lag")} headline={seconds(longest)} bars={bars("lagSeconds")} format={seconds} />
      <Chart title={t("Sign-ins")} headline={total("signIns")} bars={bars("signIns")} format={count} />
      <Chart
        title={t("Failed sign-ins")}
        headline={total("failures")}
        bars={bars("failures")}
        format={count}
        alarming
      />
    </div>
  );
}

function StaleCopy({ reason }: { reason: string }): ReactElement {
  return (
    <Notice tone="error">
      <strong>{t("The copy is stale, so /auth/verify answers 503 for people.")}</strong> {worded(reason)}.{" "}
      {t("This ends by itself once the jar works and the realm has been read again.")}
    </Notice>
  );
}

function PausedDeletions({ reason }: { reason: string }): ReactElement {
  return (
    <>
      <Notice tone="error">
        <strong>{t("Deletions are paused.")}</strong> {worded(reason)}.{" "}
        {t("Whoever is missing is refused, and their data is kept.")}{" "}
        {t("The pause ends by itself when Keycloak has the right backup. To delete them for good instead, run:")}
      </Notice>
      <Copyable text="cloaksync verify --repair --allow-mass-deletion" />
    </>
  );
}

export function StatusPage({ mayAct }: { mayAct: boolean }): ReactElement {
  return (
    <Page title={t("Status")}>
      <Load name={["status"]} from={() => read(api.GET("/api/v1/operations"))}>
        {({
          syncLagSeconds,
          outbox,
          brokerBlocked,
          staleCopy,
          deletionsPaused,
          verification,
          failedJobs,
          parked,
          lastDay,
        }) => (
          <>
            {staleCopy !== null && <StaleCopy reason={staleCopy} />}
            {deletionsPaused !== null && <PausedDeletions reason={deletionsPaused} />}
            <LastDay hours={lastDay} />
            <Section title={t("Sync")}>
              <Facts
                of={{
                  [t("Lag")]: syncLagSeconds === null ? t("No change yet") : seconds(syncLagSeconds),
                  [t("Outbox")]: outbox ? t("{0} waiting", outbox.depth) : t("Keycloak is not answering"),
                  ...(brokerBlocked.outbox !== null && { [t("The broker blocks Keycloak")]: brokerBlocked.outbox }),
                  ...(brokerBlocked.events !== null && { [t("The broker blocks our events")]: brokerBlocked.events }),
                  [t("Last verification")]: verification
                    ? t(
                        "{0}, {1}: {2} of {3} differed",
                        words(verification.outcome),
                        when(verification.finishedAt),
                        verification.drift,
                        verification.checked,
                      )
                    : t("None yet"),
                }}
              />
            </Section>
            <Section title={t("Failed jobs")}>
              <Rows empty={t("None.")}>
                {failedJobs.map(({ id, name, attempts, error }) => (
                  <Row key={id} title={name} detail={t("Attempt {0}: {1}", attempts, error)}>
                    {mayAct && (
                      <Action
                        done={t("It is tried again.")}
                        run={() => api.POST("/api/v1/operations/jobs/{id}/retry", { params: { path: { id } } })}
                      >
                        {t("Retry")}
                      </Action>
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
            <Section title={t("Parked messages")}>
              <Rows empty={t("None.")}>
                {parked.map(({ id, routingKey, reason, parkedAt }) => (
                  <Row key={id} title={routingKey || t("A user")} detail={`${when(parkedAt)}: ${reason}`}>
                    {mayAct && (
                      <Action
                        done={t("It is tried again.")}
                        run={() => api.POST("/api/v1/operations/parked/{id}/retry", { params: { path: { id } } })}
                      >
                        {t("Retry")}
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
