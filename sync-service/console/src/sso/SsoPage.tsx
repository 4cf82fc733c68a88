import { useQuery } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { Link, useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { List, Load } from "../base/data.tsx";
import { Field, Select } from "../base/fields.tsx";
import { Action, Ask, Form } from "../base/forms.tsx";
import { Badge, Copyable, Facts, Page, Row, Section } from "../base/layout.tsx";
import { t, when, worded, words } from "../base/texts.ts";
import { Directories } from "./Directories.tsx";
import { VENDORS, vendorNamed } from "./guides.ts";
import { SignIns } from "./SignIns.tsx";
import { NextStep, useHasDomain, useProviders } from "./steps.tsx";

const readPolicy = (id: string) => read(api.GET("/api/v1/tenants/{id}/sso-policy", { params: { path: { id } } }));

export function StatusBadge({ status }: Pick<Schemas["IdentityProvider"], "status">): ReactElement {
  return (
    <Badge tone={({ draft: undefined, active: "good", failing: "warn", disabled: "bad" } as const)[status]}>
      {words(status)}
    </Badge>
  );
}

export function SsoPage({ tenant: { id, name }, guest }: { tenant: Schemas["Tenant"]; guest?: boolean }): ReactElement {
  return (
    <Page title={t("Single sign-on")} about={t("Let the people of {0} sign in through your own provider.", name)}>
      <Next id={id} />
      <Domains id={id} />
      <Providers id={id} />
      <Directories id={id} />
      <Policy id={id} />
      <SignIns id={id} />
      {!guest && <SetupLinks id={id} />}
    </Page>
  );
}

function Next({ id }: { id: string }): ReactElement | undefined {
  const [hasDomain, providers] = [useHasDomain(id), useProviders(id)];
  const [first] = providers ?? [];
  if (hasDomain === undefined || !providers) return;
  if (!hasDomain) return <NextStep>{t("Verify your company's email domain.")}</NextStep>;
  if (!first) return <NextStep>{t("Add your provider.")}</NextStep>;
  if (providers.some(({ live }) => live)) return;
  return (
    <NextStep>
      <Link to={`/tenants/${id}/sso/${first.id}`}>{t("Finish setting up {0}.", first.name)}</Link>
    </NextStep>
  );
}

function Domains({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section
      title={t("Domains")}
      about={t("Your provider can sign in only people whose email is in a domain that you have verified.")}
    >
      <List
        name={["domains", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/domains", { params }))}
        empty={t("Add your company's email domain to begin.")}
      >
        {({ id: domainId, displayName, verifiedAt, record }) => {
          const one = { params: { path: { id, domainId } } };
          const instructions = (
            <Facts
              of={{
                [t("Add a record")]: t("TXT, at your DNS host"),
                [t("Name")]: <Copyable text={record.name} />,
                [t("Value")]: <Copyable text={record.value} />,
              }}
            />
          );
          return (
            <Row
              key={domainId}
              title={displayName}
              badge={
                <Badge tone={verifiedAt ? "good" : "warn"}>{verifiedAt ? t("Verified") : t("Not verified")}</Badge>
              }
              below={!verifiedAt && instructions}
            >
              <Ask
                label={t("Remove")}
                tone="danger"
                question={t("Remove {0}?", displayName)}
                done={t("Removed.")}
                onSubmit={() => api.DELETE("/api/v1/tenants/{id}/domains/{domainId}", one)}
              />
              {!verifiedAt && (
                <Action
                  tone="primary"
                  done={t("The domain is verified.")}
                  run={() => api.POST("/api/v1/tenants/{id}/domains/{domainId}/verify", one)}
                >
                  {t("Verify")}
                </Action>
              )}
            </Row>
          );
        }}
      </List>
      <Form
        inline
        submit={t("Add domain")}
        done={t("Now publish its record.")}
        onSubmit={(value) => api.POST("/api/v1/tenants/{id}/domains", { params, body: { domain: value("domain") } })}
      >
        <Field label={t("Domain")} name="domain" placeholder="example.com" required />
      </Form>
    </Section>
  );
}

function Providers({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const required = useQuery({ queryKey: ["policy", id], queryFn: () => readPolicy(id) }).data?.required;
  const params = { path: { id } };
  return (
    <Section title={t("Providers")} about={t("Emails in your domains go to the default one.")}>
      <List
        name={["identity-providers", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/identity-providers", { params }))}
        empty={t("None.")}
      >
        {({ id: providerId, name, kind, status, isDefault, ourSide, failure }) => (
          <Row
            key={providerId}
            title={providerId === "keycloak" ? t("Email and password") : name}
            badge={
              <>
                {ourSide && <StatusBadge status={status} />}
                {isDefault && <Badge>{t("Default")}</Badge>}
              </>
            }
            detail={failure ? worded(failure) : providerId === "keycloak" ? t("Built in") : kind.toUpperCase()}
          >
            {!isDefault && status === "active" && kind !== "firebase" && !(required && providerId === "keycloak") && (
              <Action
                done={t("Saved.")}
                run={() =>
                  api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { defaultProviderId: providerId } })
                }
              >
                {t("Make default")}
              </Action>
            )}
            {ourSide && (
              <Link className="button" to={`/tenants/${id}/sso/${providerId}`}>
                {t("Open")}
              </Link>
            )}
          </Row>
        )}
      </List>
      <Form
        inline
        submit={t("Add provider")}
        done={null}
        onSubmit={async (value) => {
          const body = {
            name: value("name"),
            vendor: vendorNamed(value("vendor")),
            kind: value("kind") === "saml" ? "saml" : "oidc",
          } as const;
          navigate(
            `/tenants/${id}/sso/${(await read(api.POST("/api/v1/tenants/{id}/identity-providers", { params, body }))).id}`,
          );
        }}
      >
        <Field label={t("Provider's name")} name="name" placeholder="Okta" required />
        <Select label={t("Vendor")} name="vendor" options={VENDORS} />
        <Select label={t("Protocol")} name="kind" options={{ oidc: t("OpenID Connect"), saml: "SAML" }} />
      </Form>
    </Section>
  );
}

function Policy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section
      title={t("Require single sign-on")}
      about={t(
        "Passwords, passkeys and social accounts stop working in your domains, and their sessions end. Owners keep theirs.",
      )}
    >
      <Load name={["policy", id]} from={() => readPolicy(id)}>
        {({ required, defaultProviderId }) => (
          <div className="split">
            <p>{required ? t("It is required.") : t("It is optional.")}</p>
            {required || defaultProviderId !== "keycloak" ? (
              <Ask
                done={t("Saved.")}
                label={required ? t("Make optional") : t("Require")}
                question={required ? t("Make single sign-on optional?") : t("Require single sign-on?")}
                onSubmit={() => api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { required: !required } })}
              />
            ) : (
              <small>{t("Activate a provider first.")}</small>
            )}
          </div>
        )}
      </Load>
    </Section>
  );
}

function SetupLinks({ id }: { id: string }): ReactElement {
  const [url, setUrl] = useState("");
  const params = { path: { id } };
  return (
    <Section
      title={t("Ask a colleague")}
      about={t("A setup link opens only these pages, for seven days. Whoever has it decides who can sign in.")}
    >
      <List
        name={["setup-links", id]}
        from={() => read(api.GET("/api/v1/tenants/{id}/setup-links", { params }))}
        empty={t("No link is open.")}
      >
        {(link) => (
          <Row key={link.id} title={link.email ?? t("Not mailed")} detail={t("Until {0}", when(link.expiresAt))}>
            <Action
              done={t("Revoked.")}
              tone="danger"
              run={() =>
                api.DELETE("/api/v1/tenants/{id}/setup-links/{linkId}", { params: { path: { id, linkId: link.id } } })
              }
            >
              {t("Revoke")}
            </Action>
          </Row>
        )}
      </List>
      {url && <Copyable text={url} />}
      <Form
        inline
        submit={t("Send link")}
        done={t("The link is sent.")}
        onSubmit={async (value) =>
          setUrl(
            (await read(api.POST("/api/v1/tenants/{id}/setup-links", { params, body: { email: value("email") } }))).url,
          )
        }
      >
        <Field label={t("Colleague's email")} name="email" type="email" required />
      </Form>
    </Section>
  );
}
