import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Check } from "../base/fields.tsx";
import { Form, type Values } from "../base/forms.tsx";
import { Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

const POLICY_PATH = "/api/v1/tenants/{id}/second-factor-policy";

export function FactorPolicy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  const save = (value: Values) =>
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
      <Load name={["factor policy", id]} from={() => read(api.GET(POLICY_PATH, { params }))}>
        {({ required, providerCounts }) => (
          <Form submit={t("factorPolicy.saveTheRule")} done={t("common.saved")} onSubmit={save}>
            <Check name="required" label={t("factorPolicy.requireSecondFactorOfAll")} defaultSelected={required} />
            <Check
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
