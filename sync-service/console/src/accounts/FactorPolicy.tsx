import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, bodyOf } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { CheckboxField } from "../base/fields.tsx";
import { Form, type FormValues } from "../base/forms.tsx";
import { Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

const POLICY_PATH = "/api/v1/tenants/{id}/second-factor-policy";

export function FactorPolicy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  const save = (value: FormValues) =>
    api.PATCH(POLICY_PATH, {
      params,
      body: { required: Boolean(value("required")), providerCounts: Boolean(value("providerCounts")) },
    });
  return (
    <Section
      title={t("common.secondFactor")}
      about={t("factorPolicy.membersWithoutOneAreLed")}
      action={<Link to="/security">{t("factorPolicy.setUpYourOwnFirst")}</Link>}
    >
      <Load queryKey={["factor policy", id]} queryFn={() => bodyOf(api.GET(POLICY_PATH, { params }))}>
        {({ required, providerCounts }) => (
          <Form submit={t("factorPolicy.saveTheRule")} successMessage={t("common.saved")} onSubmit={save}>
            <CheckboxField
              name="required"
              label={t("factorPolicy.requireSecondFactorOfAll")}
              defaultSelected={required}
            />
            <CheckboxField
              name="providerCounts"
              label={t("factorPolicy.ourProviderAsksForOne")}
              defaultSelected={providerCounts}
            />
          </Form>
        )}
      </Load>
    </Section>
  );
}
