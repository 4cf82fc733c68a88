import type { ReactElement } from "react";
import { api, type Schemas } from "../api.ts";
import { Check, Field } from "../parts/forms.tsx";
import { Badge, Row, Rows, Section, when } from "../parts/layout.tsx";
import { AskWhy } from "./people.tsx";

const LAST_WAY_IN = "Even if it is somebody's last way to sign in";

export function Identities({ overview, mayAct }: { overview: Schemas["UserOverview"]; mayAct: boolean }): ReactElement {
  const path = { id: overview.user.id };
  const link = (
    <AskWhy
      label="Link an identity"
      question="Whoever has this identity will be able to sign in to the account"
      run={(reason, value) => {
        const body = { reason, provider: value("provider"), subject: value("subject") };
        return value("move") === "on"
          ? api.POST("/api/v1/users/{id}/identities/move", {
              params: { path },
              body: { ...body, confirm: value("confirm") === "on" },
            })
          : api.POST("/api/v1/users/{id}/identities", { params: { path }, body });
      }}
    >
      <Field label="Provider" name="provider" placeholder="google" required />
      <Field label="Subject" name="subject" required />
      <Check name="move" label="Take it from the account that has it" />
      <Check name="confirm" label={LAST_WAY_IN} />
    </AskWhy>
  );
  return (
    <Section title="Identities" action={mayAct && link}>
      <Rows empty="None is linked.">
        {overview.identities.map(({ provider, subject, lastSignInAt, claims, contested }) => (
          <Row
            key={provider}
            title={provider}
            badge={contested && <Badge tone="bad">Another account had it first</Badge>}
            detail={`${subject} · last sign-in ${when(lastSignInAt)}`}
            below={
              claims ? (
                <details>
                  <summary>Its last claims</summary>
                  <code>{JSON.stringify(claims, null, 1)}</code>
                </details>
              ) : null
            }
          >
            {mayAct && (
              <AskWhy
                label="Unlink"
                tone="danger"
                question={`Unlink ${provider}?`}
                run={(reason, value) =>
                  api.DELETE("/api/v1/users/{id}/identities/{provider}", {
                    params: { path: { ...path, provider } },
                    body: { reason, confirm: value("confirm") === "on" },
                  })
                }
              >
                <Check name="confirm" label={LAST_WAY_IN} />
              </AskWhy>
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
