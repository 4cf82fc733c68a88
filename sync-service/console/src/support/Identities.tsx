import type { ReactElement } from "react";
import { api, type Schemas } from "../base/api.ts";
import { Check, Field } from "../base/fields.tsx";
import { Badge, More, Row, Rows, Section } from "../base/layout.tsx";
import { t, when } from "../base/texts.ts";
import { AskWhy } from "./people.tsx";

const LAST_WAY_IN = t("Even if it is somebody's last way to sign in");

export function Identities({ overview, mayAct }: { overview: Schemas["UserOverview"]; mayAct: boolean }): ReactElement {
  const path = { id: overview.user.id };
  const link = (
    <AskWhy
      label={t("Link an identity")}
      done={t("Saved.")}
      question={t("Whoever has this identity will be able to sign in to the account")}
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
      <Field label={t("Provider")} name="provider" placeholder="google" required />
      <Field label={t("Subject")} name="subject" required />
      <Check name="move" label={t("Take it from the account that has it")} />
      <Check name="confirm" label={LAST_WAY_IN} />
    </AskWhy>
  );
  return (
    <Section title={t("Identities")} action={mayAct && link}>
      <Rows empty={t("None is linked.")}>
        {overview.identities.map(({ provider, subject, lastSignInAt, claims, contested }) => (
          <Row
            key={provider}
            title={provider}
            badge={contested && <Badge tone="bad">{t("Another account had it first")}</Badge>}
            detail={t("{0} · last sign-in {1}", subject, when(lastSignInAt))}
            below={
              claims ? (
                <More label={t("Its last claims")}>
                  <code>{JSON.stringify(claims, null, 1)}</code>
                </More>
              ) : null
            }
          >
            {mayAct && (
              <AskWhy
                label={t("Unlink")}
                done={t("Removed.")}
                tone="danger"
                question={t("Unlink {0}?", provider)}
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
