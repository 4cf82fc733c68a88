import { type ReactElement, useState } from "react";
import { api, read, type Schemas } from "../api.ts";
import { List, Load } from "../parts/data.tsx";
import { Ask, Check, Field, Form, Select } from "../parts/forms.tsx";
import { Badge, Copyable, Row, Section, when, words } from "../parts/layout.tsx";

const OVERLAPS = { 0: "No time at all", 3600: "An hour", 86400: "A day", 604800: "A week" };

/** Shows the secret that a call answers with. */
type Reveal = (call: Promise<{ data?: { secret: string } }>) => Promise<void>;

export function ApiKeysPage({ id }: { id: string }): ReactElement {
  const [secret, setSecret] = useState<string>();
  const list = (cursor?: string) =>
    read(api.GET("/api/v1/tenants/{id}/api-keys", { params: { path: { id }, query: { cursor } } }));
  const reveal: Reveal = async (call) => {
    setSecret((await read(call)).secret);
    scrollTo(0, 0);
  };
  return (
    <>
      <Section title="API keys" about="A key sees this organization only.">
        <div role="status" className="stack">
          {secret && <p className="notice">Copy the secret now. It will not be shown again.</p>}
          {secret && <Copyable key={secret} text={secret} />}
        </div>
        <List name={["keys", id]} from={list} empty="There is no key yet.">
          {(key) => <KeyRow key={key.id} tenantId={id} apiKey={key} reveal={reveal} />}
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

interface KeyProps {
  tenantId: string;
  apiKey: Schemas["ApiKey"];
  reveal: Reveal;
}

function KeyRow({ tenantId, apiKey, reveal }: KeyProps): ReactElement {
  const { id, name, scopes, status, createdAt, rotatedAt, lastUsedAt, expiresAt } = apiKey;
  const params = { path: { id: tenantId, keyId: id } };
  const works = status === "active";
  const facts = [
    `Made ${when(createdAt)}`,
    lastUsedAt ? `last used ${when(lastUsedAt)}` : "never used",
    expiresAt && status !== "revoked" && `until ${when(expiresAt)}`,
  ];
  const badge =
    works && rotatedAt ? (
      <Badge tone="warn">Replaced</Badge>
    ) : (
      <Badge tone={works ? "good" : undefined}>{words(status)}</Badge>
    );
  return (
    <Row
      title={name}
      badge={badge}
      detail={
        <>
          <code>{id}</code> · {scopes.join(", ")}
          <br />
          {facts.filter(Boolean).join(" · ")}
        </>
      }
    >
      {works && !rotatedAt && (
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
      )}
      {works && (
        <Ask
          label="Revoke"
          tone="danger"
          question={`Revoke ${name}?`}
          onSubmit={() => api.DELETE("/api/v1/tenants/{id}/api-keys/{keyId}", { params })}
        />
      )}
    </Row>
  );
}
