import { useQuery } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { Link, useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { List, Load } from "../base/data.tsx";
import { Field, Select } from "../base/fields.tsx";
import { Action, DialogAction, Form } from "../base/forms.tsx";
import { Badge, Copyable, DescriptionList, Page, Row, Section } from "../base/layout.tsx";
import { format, formatDateTime, labelFor, t } from "../base/texts.ts";
import { Directories } from "./Directories.tsx";
import { VENDORS, vendorNamed } from "./guides.ts";
import { SignIns } from "./SignIns.tsx";
import { NextStep, useHasVerifiedDomain, useSsoProviders } from "./steps.tsx";

const readPolicy = (id: string) => bodyOf(api.GET("/api/v1/tenants/{id}/sso-policy", { params: { path: { id } } }));

export function ProviderStatusBadge({ status }: Pick<Schemas["IdentityProvider"], "status">): ReactElement {
  return (
    <Badge tone={({ draft: undefined, active: "good", failing: "warn", disabled: "bad" } as const)[status]}>
      {labelFor(status)}
    </Badge>
  );
}

export function SsoPage({
  tenant: { id, name },
  viaSetupLink,
}: {
  tenant: Schemas["Tenant"];
  viaSetupLink?: boolean;
}): ReactElement {
  return (
    <Page title={t("common.singleSignOn")} about={t("sso.about", { name })}>
      <SsoNextStep id={id} />
      <Domains id={id} />
      <Providers id={id} />
      <Directories id={id} />
      <Policy id={id} />
      <SignIns id={id} />
      {!viaSetupLink && <SetupLinks id={id} />}
    </Page>
  );
}

function SsoNextStep({ id }: { id: string }): ReactElement | undefined {
  const [hasDomain, providers] = [useHasVerifiedDomain(id), useSsoProviders(id)];
  const [first] = providers ?? [];
  if (hasDomain === undefined || !providers) return;
  if (!hasDomain) return <NextStep>{t("common.verifyYourCompanyEmailDomain")}</NextStep>;
  if (!first) return <NextStep>{t("sso.addYourProvider")}</NextStep>;
  if (providers.some(({ live }) => live)) return;
  return (
    <NextStep>
      <Link to={`/tenants/${id}/sso/${first.id}`}>{t("sso.finishSettingUpName", { name: first.name })}</Link>
    </NextStep>
  );
}

function Domains({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section title={t("common.domains")} about={t("sso.aboutDomains")}>
      <List
        queryKey={["domains", id]}
        queryFn={() => bodyOf(api.GET("/api/v1/tenants/{id}/domains", { params }))}
        empty={t("sso.addYourCompanyEmailDomain")}
      >
        {({ id: domainId, displayName, verifiedAt, record }) => {
          const domainRequest = { params: { path: { id, domainId } } };
          const instructions = (
            <DescriptionList
              of={{
                [t("sso.addARecord")]: t("sso.txtAtYourDnsHost"),
                [t("common.name")]: <Copyable text={record.name} />,
                [t("sso.value")]: <Copyable text={record.value} />,
              }}
            />
          );
          return (
            <Row
              key={domainId}
              title={displayName}
              badge={
                <Badge tone={verifiedAt ? "good" : "warn"}>
                  {verifiedAt ? t("sso.verified") : t("common.notVerified")}
                </Badge>
              }
              below={!verifiedAt && instructions}
            >
              <DialogAction
                label={t("common.remove")}
                tone="danger"
                question={t("common.removeName", { name: displayName })}
                successMessage={t("common.removed")}
                onSubmit={() => api.DELETE("/api/v1/tenants/{id}/domains/{domainId}", domainRequest)}
              />
              {!verifiedAt && (
                <Action
                  tone="primary"
                  successMessage={t("sso.theDomainIsVerified")}
                  run={() => api.POST("/api/v1/tenants/{id}/domains/{domainId}/verify", domainRequest)}
                >
                  {t("sso.verify")}
                </Action>
              )}
            </Row>
          );
        }}
      </List>
      <Form
        inline
        submit={t("sso.addDomain")}
        successMessage={t("sso.nowPublishItsRecord")}
        onSubmit={(value) => api.POST("/api/v1/tenants/{id}/domains", { params, body: { domain: value("domain") } })}
      >
        <Field label={t("sso.domain")} name="domain" placeholder="example.com" required />
      </Form>
    </Section>
  );
}

function Providers({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const required = useQuery({ queryKey: ["policy", id], queryFn: () => readPolicy(id) }).data?.required;
  const params = { path: { id } };
  return (
    <Section title={t("common.providers")} about={t("sso.emailsInYourDomainsGo")}>
      <List
        queryKey={["identity-providers", id]}
        queryFn={() => bodyOf(api.GET("/api/v1/tenants/{id}/identity-providers", { params }))}
        empty={t("common.none")}
      >
        {({ id: providerId, name, kind, status, isDefault, ourSide, failureMessage }) => (
          <Row
            key={providerId}
            title={providerId === "keycloak" ? t("common.emailAndPassword") : name}
            badge={
              <>
                {ourSide && <ProviderStatusBadge status={status} />}
                {isDefault && <Badge>{t("sso.default")}</Badge>}
              </>
            }
            detail={
              failureMessage
                ? format(failureMessage)
                : providerId === "keycloak"
                  ? t("sso.builtIn")
                  : kind.toUpperCase()
            }
          >
            {!isDefault && status === "active" && kind !== "firebase" && !(required && providerId === "keycloak") && (
              <Action
                successMessage={t("common.saved")}
                run={() =>
                  api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { defaultProviderId: providerId } })
                }
              >
                {t("sso.makeDefault")}
              </Action>
            )}
            {ourSide && (
              <Link className="button" to={`/tenants/${id}/sso/${providerId}`}>
                {t("common.open")}
              </Link>
            )}
          </Row>
        )}
      </List>
      <Form
        inline
        submit={t("sso.addProvider")}
        successMessage={null}
        onSubmit={async (value) => {
          const body = {
            name: value("name"),
            vendor: vendorNamed(value("vendor")),
            kind: value("kind") === "saml" ? "saml" : "oidc",
          } as const;
          navigate(
            `/tenants/${id}/sso/${(await bodyOf(api.POST("/api/v1/tenants/{id}/identity-providers", { params, body }))).id}`,
          );
        }}
      >
        <Field label={t("sso.providerName")} name="name" placeholder="Okta" required />
        <Select label={t("common.vendor")} name="vendor" options={VENDORS} />
        <Select label={t("sso.protocol")} name="kind" options={{ oidc: t("sso.openidConnect"), saml: "SAML" }} />
      </Form>
    </Section>
  );
}

function Policy({ id }: { id: string }): ReactElement {
  const params = { path: { id } };
  return (
    <Section title={t("sso.requireSingleSignOn")} about={t("sso.passwordsPasskeysAndSocialAccounts")}>
      <Load queryKey={["policy", id]} queryFn={() => readPolicy(id)}>
        {({ required, defaultProviderId }) => (
          <div className="split">
            <p>{required ? t("sso.itIsRequired") : t("sso.itIsOptional")}</p>
            {required || defaultProviderId !== "keycloak" ? (
              <DialogAction
                successMessage={t("common.saved")}
                label={required ? t("sso.makeOptional") : t("sso.require")}
                question={required ? t("sso.makeSingleSignOnOptional") : t("sso.requireSingleSignOnQuestion")}
                onSubmit={() => api.PATCH("/api/v1/tenants/{id}/sso-policy", { params, body: { required: !required } })}
              />
            ) : (
              <small>{t("sso.activateAProviderFirst")}</small>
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
    <Section title={t("sso.askAColleague")} about={t("sso.setupLinkOpensOnlyThese")}>
      <List
        queryKey={["setup-links", id]}
        queryFn={() => bodyOf(api.GET("/api/v1/tenants/{id}/setup-links", { params }))}
        empty={t("sso.noLinkIsOpen")}
      >
        {(link) => (
          <Row
            key={link.id}
            title={link.email ?? t("sso.notMailed")}
            detail={t("sso.untilTime", { time: formatDateTime(link.expiresAt) })}
          >
            <Action
              successMessage={t("common.revoked")}
              tone="danger"
              run={() =>
                api.DELETE("/api/v1/tenants/{id}/setup-links/{linkId}", { params: { path: { id, linkId: link.id } } })
              }
            >
              {t("common.revoke")}
            </Action>
          </Row>
        )}
      </List>
      {url && <Copyable text={url} />}
      <Form
        inline
        submit={t("sso.sendLink")}
        successMessage={t("common.theLinkIsSent")}
        onSubmit={async (value) =>
          setUrl(
            (await bodyOf(api.POST("/api/v1/tenants/{id}/setup-links", { params, body: { email: value("email") } })))
              .url,
          )
        }
      >
        <Field label={t("sso.colleagueEmail")} name="email" type="email" required />
      </Form>
    </Section>
  );
}
