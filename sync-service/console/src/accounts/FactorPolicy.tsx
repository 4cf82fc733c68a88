import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Check } from "../base/fields.tsx";
import { Form, type Values } from "../base/forms.tsx";
import { Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

const POLICY = "/api/v1/tenants/{id}/second-factor-policy";

export function FactorPolicy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  const save = (value: Values) =>
    api.PATCH(POLICY, {
      params,
      body: { required: Boolean(value("required")), providerCounts: Boolean(value("providerCounts")) },
    });
  return (
    <Section
      title={t("Second factor")}
      about={t("Members without one are led to set it up. Until then they cannot reach this organization.")}
      action={<Link to="/security">{t("Set up your own first")}</Link>}
    >
      <Load name={["factor policy", id]} from={() => read(api.GET(POLICY, { params }))}>
        {({ required, providerCounts }) => (
          <Form submit={t("Save the rule")} done={t("Saved.")} onSubmit={save}>
            <Check name="required" label={t("Require a second factor of all members")} defaultSelected={required} />
            <Check
              name="providerCounts"
              label={t("Our provider asks for one, so a sign-in through it counts")}
              defaultSelected={providerCounts}
            />
          </Form>
        )}
      </Load>
    </Section>
  );
}
