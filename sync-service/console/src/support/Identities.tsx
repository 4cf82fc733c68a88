import type { ReactElement } from "react";
import { api, type Schemas } from "../base/api.ts";
import { CheckboxField, Field } from "../base/fields.tsx";
import { Badge, Collapsible, Row, Rows, Section } from "../base/layout.tsx";
import { formatDateTime, t } from "../base/texts.ts";
import { ActionWithReason } from "./users.tsx";

const LAST_SIGN_IN_METHOD = t("identities.evenIfItIsSomebody");

export function Identities({ overview, mayAct }: { overview: Schemas["UserOverview"]; mayAct: boolean }): ReactElement {
  const path = { id: overview.user.id };
  const link = (
    <ActionWithReason
      label={t("identities.linkAnIdentity")}
      successMessage={t("common.saved")}
      question={t("identities.whoeverHasThisIdentity")}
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
      <Field label={t("common.provider")} name="provider" placeholder="google" required />
      <Field label={t("identities.subject")} name="subject" required />
      <CheckboxField name="move" label={t("identities.takeItFromAccount")} />
      <CheckboxField name="confirm" label={LAST_SIGN_IN_METHOD} />
    </ActionWithReason>
  );
  return (
    <Section title={t("common.identities")} action={mayAct && link}>
      <Rows empty={t("identities.noneIsLinked")}>
        {overview.identities.map(({ provider, subject, lastSignInAt, claims, contested }) => (
          <Row
            key={provider}
            title={provider}
            badge={contested && <Badge tone="bad">{t("identities.anotherAccountHadItFirst")}</Badge>}
            detail={t("identities.subjectLastSignInTime", { subject, time: formatDateTime(lastSignInAt) })}
            below={
              claims ? (
                <Collapsible label={t("identities.itsLastClaims")}>
                  <code>{JSON.stringify(claims, null, 1)}</code>
                </Collapsible>
              ) : null
            }
          >
            {mayAct && (
              <ActionWithReason
                label={t("identities.unlink")}
                successMessage={t("common.removed")}
                tone="danger"
                question={t("identities.unlinkProvider", { provider })}
                run={(reason, value) =>
                  api.DELETE("/api/v1/users/{id}/identities/{provider}", {
                    params: { path: { ...path, provider } },
                    body: { reason, confirm: value("confirm") === "on" },
                  })
                }
              >
                <CheckboxField name="confirm" label={LAST_SIGN_IN_METHOD} />
              </ActionWithReason>
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
