import { type ReactElement, useState } from "react";
import { api, type Schemas } from "../api.ts";
import { Field, Form, Select } from "../parts/forms.tsx";
import { Section } from "../parts/layout.tsx";

const KINDS = { coach: "A coach, with a workspace", agency: "An agency", member: "Just me" };

interface Props {
  me: Schemas["Context"];
  terms: NonNullable<Schemas["Context"]["pendingTerms"]>;
}

export function Register({ me, terms }: Props): ReactElement {
  const asked = new URLSearchParams(location.search);
  const tenantId = asked.get("tenantId") ?? undefined;
  const [kind, setKind] = useState(asked.get("kind") ?? (me.organizations.length > 0 ? "member" : "coach"));
  return (
    <Section title="Finish signing up" about="One step is left.">
      <Form
        submit="Finish"
        onSubmit={(value) => {
          const { timeZone: timezone, locale } = new Intl.DateTimeFormat().resolvedOptions();
          const body = {
            displayName: value("displayName"),
            workspaceName: value("workspaceName") || undefined,
            tenantId,
            timezone,
            locale,
            ...terms,
          };
          // Every kind takes the same body, and cloaksync.yaml can name kinds that the types do not know.
          return api.POST(
            `/api/v1/auth/${encodeURIComponent(kind)}-registration` as "/api/v1/auth/coach-registration",
            { body },
          );
        }}
      >
        <div className="pair">
          {!asked.has("kind") && (
            <Select
              label="I am signing up as"
              name="kind"
              options={KINDS}
              value={kind}
              onChange={(event) => setKind(event.target.value)}
            />
          )}
          <Field
            label="Your name"
            name="displayName"
            required
            defaultValue={[me.user.firstName, me.user.lastName].filter(Boolean).join(" ")}
          />
          {!["member", "client"].includes(kind) && (
            <Field label="Name of your organization" name="workspaceName" required />
          )}
        </div>
        <label className="check">
          <input type="checkbox" required /> I accept the terms and the privacy policy.
        </label>
      </Form>
    </Section>
  );
}
