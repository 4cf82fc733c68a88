import type { ReactElement } from "react";
import { api, read } from "../api.ts";
import { Load } from "../parts/data.tsx";
import { Action } from "../parts/forms.tsx";
import { Facts, Row, Rows, Section, Title, when, words } from "../parts/layout.tsx";

export function StatusPage({ mayAct }: { mayAct: boolean }): ReactElement {
  return (
    <>
      <Title text="Status" />
      <Load name={["status"]} from={() => read(api.GET("/api/v1/operations"))}>
        {({ syncLagSeconds, outbox, verification, failedJobs, parked }) => (
          <>
            <Section title="Sync">
              <Facts
                of={{
                  Lag: syncLagSeconds === null ? "No change yet" : `${syncLagSeconds.toFixed(2)} s`,
                  Outbox: outbox ? `${outbox.depth} waiting` : "Keycloak is not answering",
                  "Last verification": verification
                    ? `${words(verification.outcome)}, ${when(verification.finishedAt)}: ${verification.drift} of ${verification.checked} differed`
                    : "None yet",
                }}
              />
            </Section>
            <Section title="Failed jobs">
              <Rows empty="None.">
                {failedJobs.map(({ id, name, attempts, error }) => (
                  <Row key={id} title={name} detail={`Attempt ${attempts}: ${error}`}>
                    {mayAct && (
                      <Action run={() => api.POST("/api/v1/operations/jobs/{id}/retry", { params: { path: { id } } })}>
                        Retry
                      </Action>
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
            <Section title="Parked messages">
              <Rows empty="None.">
                {parked.map(({ id, routingKey, reason, parkedAt }) => (
                  <Row key={id} title={routingKey || "A user"} detail={`${when(parkedAt)}: ${reason}`}>
                    {mayAct && (
                      <Action
                        run={() => api.POST("/api/v1/operations/parked/{id}/retry", { params: { path: { id } } })}
                      >
                        Retry
                      </Action>
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
          </>
        )}
      </Load>
    </>
  );
}
