import { type ReactElement, useState } from "react";
import { Link, useLocation } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { AuditTrail } from "../parts/AuditTrail.tsx";
import { List, Load } from "../parts/data.tsx";
import { Action, Ask, Field, Form, Select } from "../parts/forms.tsx";
import { Badge, Copyable, Facts, Row, Section, when, words } from "../parts/layout.tsx";

export function StatusBadge({ status }: Pick<Schemas["IdentityProvider"], "status">): ReactElement {
  return (
    <Badge tone={({ draft: undefined, active: "good", failing: "warn", disabled: "bad" } as const)[status]}>
      {words(status)}
    </Badge>
  );
}

export function SsoPage({ id }: { id: string }): ReactElement {
  return (
    <>
      <Domains id={id} />
      <Providers id={id} />
      <Policy id={id} />
      <Section title="Recent sign-ins" about="Attempts through your providers, and why any failed.">
        <AuditTrail
          name={["attempts", id]}
          from={(cursor) =>
            read(
              api.GET("/api/v1/tenants/{id}/sign-in-attempts", {
                params: { path: { id }, query: { cursor, limit: 10 } },
              }),
            )
          }
        />
      </Section>
    </>
  );
}

function Domains({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section
      title="Domains"
      about="Your provider can sign in only people whose email is in a domain that you have verified."
    >
      <List
        name={["domains", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/domains", { params }))}
        empty="Add your company's email domain to begin."
      >
        {({ id: domainId, displayName, verifiedAt, record }) => {
          const one = { params: { path: { id, domainId } } };
          const instructions = (
            <Facts
              of={{
                "Add a record": "TXT, at your DNS host",
                Name: <Copyable text={record.name} />,
                Value: <Copyable text={record.value} />,
              }}
            />
          );
          return (
            <Row
              key={domainId}
              title={displayName}
              badge={<Badge tone={verifiedAt ? "good" : "warn"}>{verifiedAt ? "Verified" : "Not verified"}</Badge>}
              below={!verifiedAt && instructions}
            >
              <Ask
                label="Remove"
                tone="danger"
                question={`Remove ${displayName}?`}
                onSubmit={() => api.DELETE("/api/v1/tenants/{id}/domains/{domainId}", one)}
              />
              {!verifiedAt && (
                <Action tone="primary" run={() => api.POST("/api/v1/tenants/{id}/domains/{domainId}/verify", one)}>
                  Verify
                </Action>
              )}
            </Row>
          );
        }}
      </List>
      <Form
        inline
        submit="Add domain"
        onSubmit={(value) => api.POST("/api/v1/tenants/{id}/domains", { params, body: { domain: value("domain") } })}
      >
        <Field label="Domain" name="domain" placeholder="example.com" required />
      </Form>
    </Section>
  );
}

function Providers({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const params = { path: { id } };
  return (
    <Section title="Providers" about="Emails in your domains go to the default one.">
      <List
        name={["identity-providers", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/identity-providers", { params }))}
        empty="None."
      >
        {({ id: providerId, name, kind, status, isDefault, ourSide, failure }) => (
          <Row
            key={providerId}
            title={name}
            badge={
              <>
                {ourSide && <StatusBadge status={status} />}
                {isDefault && <Badge>Default</Badge>}
              </>
            }
            detail={failure ?? (providerId === "keycloak" ? "Built in" : kind.toUpperCase())}
          >
            {!isDefault && status === "active" && kind !== "firebase" && (
              <Action
                run={() =>
                  api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { defaultProviderId: providerId } })
                }
              >
                Make default
              </Action>
            )}
            {ourSide && (
              <Link className="button" to={`/sso/${providerId}`}>
                Open
              </Link>
            )}
          </Row>
        )}
      </List>
      <Form
        inline
        submit="Add provider"
        onSubmit={async (value) => {
          const body = { name: value("name"), kind: value("kind") === "saml" ? "saml" : "oidc" } as const;
          navigate(`/sso/${(await read(api.POST("/api/v1/tenants/{id}/identity-providers", { params, body }))).id}`);
        }}
      >
        <Field label="Provider's name" name="name" placeholder="Okta" required />
        <Select label="Protocol" name="kind" options={{ oidc: "OpenID Connect", saml: "SAML" }} />
      </Form>
    </Section>
  );
}

function Policy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section
      title="Require single sign-on"
      about="Passwords, passkeys and social accounts stop working in your domains, and their sessions end. Owners keep theirs."
    >
      <Load name={["policy", id]} from={() => read(api.GET("/api/v1/tenants/{id}/sso-policy", { params }))}>
        {({ required }) => (
          <div className="split">
            <p>{required ? "It is required." : "It is optional."}</p>
            <Ask
              label={required ? "Make optional" : "Require"}
              question={required ? "Make single sign-on optional?" : "Require single sign-on?"}
              onSubmit={() => api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { required: !required } })}
            />
          </div>
        )}
      </Load>
    </Section>
  );
}

export function SetupLinks({ id }: { id: string }): ReactElement {
  const [url, setUrl] = useState("");
  const params = { path: { id } };
  return (
    <Section
      title="Ask a colleague"
      about="A setup link opens only these pages, for seven days. Whoever has it decides who can sign in."
    >
      <List
        name={["setup-links", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/setup-links", { params }))}
        empty="No link is open."
      >
        {(link) => (
          <Row key={link.id} title={link.email ?? "Not mailed"} detail={`Until ${when(link.expiresAt)}`}>
            <Action
              tone="danger"
              run={() =>
                api.DELETE("/api/v1/tenants/{id}/setup-links/{linkId}", { params: { path: { id, linkId: link.id } } })
              }
            >
              Revoke
            </Action>
          </Row>
        )}
      </List>
      {url && <Copyable text={url} />}
      <Form
        inline
        submit="Send link"
        onSubmit={async (value) =>
          setUrl(
            (await read(api.POST("/api/v1/tenants/{id}/setup-links", { params, body: { email: value("email") } }))).url,
          )
        }
      >
        <Field label="Colleague's email" name="email" type="email" required />
      </Form>
    </Section>
  );
}
