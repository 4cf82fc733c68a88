import { type ReactElement, useState } from "react";
import { api, read } from "../api.ts";
import { List, Load } from "../parts/data.tsx";
import { Ask, Check, Field, Form, Select } from "../parts/forms.tsx";
import { Badge, Copyable, Row, Section, when, words } from "../parts/layout.tsx";

const OVERLAPS = { 86400: "A day", 3600: "An hour", 604800: "A week", 0: "No time at all" };

export function ApiKeysPage({ id }: { id: string }): ReactElement {
  const [secret, setSecret] = useState<string>();
  const list = (cursor?: string) =>
    read(api.GET("/api/v1/tenants/{id}/api-keys", { params: { path: { id }, query: { cursor } } }));
  const reveal = async (call: Promise<{ data?: { secret: string } }>) => setSecret((await read(call)).secret);
  return (
    <>
      <Section title="API keys" about="A key sees this organization only.">
        <div role="status" className="stack">
          {secret && <p className="notice">Copy the secret now. It will not be shown again.</p>}
          {secret && <Copyable key={secret} text={secret} />}
        </div>
        <List name={["keys", id]} from={list} empty="There is no key yet.">
          {({ id: keyId, name, scopes, status, lastUsedAt, expiresAt }) => {
            const params = { path: { id, keyId } };
            return (
              <Row
                key={keyId}
                title={name}
                badge={<Badge tone={status === "active" ? "good" : undefined}>{words(status)}</Badge>}
                detail={`${scopes.join(", ")} · ${lastUsedAt ? `last used ${when(lastUsedAt)}` : "never used"}${expiresAt ? ` · until ${when(expiresAt)}` : ""}`}
              >
                {status === "active" && (
                  <>
                    <Ask
                      label="Rotate"
                      question={`Replace ${name} with a new key?`}
                      onSubmit={(value) =>
                        reveal(
                          api.POST("/api/v1/tenants/{id}/api-keys/{keyId}/rotate", {
                            params,
                            body: { overlapSeconds: Number(value("overlap")) },
                          }),
                        )
                      }
                    >
                      <Select label="The old one works on for" name="overlap" options={OVERLAPS} defaultValue={86400} />
                    </Ask>
                    <Ask
                      label="Revoke"
                      tone="danger"
                      question={`Revoke ${name}?`}
                      onSubmit={() => api.DELETE("/api/v1/tenants/{id}/api-keys/{keyId}", { params })}
                    />
                  </>
                )}
              </Row>
            );
          }}
        </List>
      </Section>
      <Section title="A new key">
        <Load name={["scopes", id]} from={() => list()}>
          {({ scopes }) => (
            <Form
              submit="Create"
              onSubmit={async (value, form) => {
                const expiresAt = value("expiresAt") ? new Date(`${value("expiresAt")}T23:59:59`).toISOString() : null;
                const chosen = Object.keys(scopes).filter((scope) => value(scope));
                if (chosen.length === 0) throw new Error("Choose at least one scope.");
                await reveal(
                  api.POST("/api/v1/tenants/{id}/api-keys", {
                    params: { path: { id } },
                    body: { name: value("name"), scopes: chosen, expiresAt },
                  }),
                );
                form.reset();
                scrollTo(0, 0);
              }}
            >
              <div className="pair">
                <Field label="Name" name="name" required />
                <Field label="Last day, if any" name="expiresAt" type="date" />
              </div>
              {Object.entries(scopes).map(([scope, meaning]) => (
                <Check key={scope} name={scope} label={`${meaning} (${scope})`} />
              ))}
            </Form>
          )}
        </Load>
      </Section>
    </>
  );
}
