import type { ReactElement } from "react";
import { Link } from "wouter";
import type { paths } from "../../../../client/src/schema.gen.ts";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { TenantBadge } from "../accounts/BusinessesPage.tsx";
import { Members, nameOfMember } from "../accounts/MembersPage.tsx";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Field, Select } from "../base/fields.tsx";
import type { Values } from "../base/forms.tsx";
import { Facts, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { optionsOf } from "../base/table.tsx";
import { t, worded, words } from "../base/texts.ts";
import { StatusBadge } from "../sso/SsoPage.tsx";
import { AskWhy, findPerson } from "./people.tsx";

type Overview = Schemas["TenantOverview"];
type Changes = NonNullable<paths["/api/v1/tenants/{id}"]["patch"]["requestBody"]>["content"]["application/json"];

export function TenantPage({ id, mayAct }: { id: string; mayAct: boolean }): ReactElement {
  const path = { id };
  return (
    <Load
      name={["tenant overview", id]}
      from={() => read(api.GET("/api/v1/support/tenants/{id}", { params: { path } }))}
    >
      {(overview) => (
        <Page
          title={overview.tenant.name}
          badge={<TenantBadge status={overview.tenant.status} />}
          back={{ to: "/support/tenants", label: t("Tenants") }}
        >
          {overview.owners === 0 && (
            <Notice tone="warning">{t("This tenant has no owner, so nobody can manage it.")}</Notice>
          )}
          {overview.tenant.suspendedWithParent && (
            <Notice tone="warning">{t("A tenant above this one is suspended. Lift that first.")}</Notice>
          )}
          <Section title={t("General")}>
            <Summary {...overview} />
            {mayAct && <Actions {...overview.tenant} />}
          </Section>
          <Section title={t("Members")}>
            <Members
              id={id}
              title={(member) => <Link to={`/support/users/${member.userId}`}>{nameOfMember(member)}</Link>}
              actions={false}
            />
          </Section>
          <Section title={t("Providers")} about={overview.ssoRequired && t("Single sign-on is required")}>
            <Rows empty={t("None.")}>
              {overview.providers.map(({ alias, name, kind, status, failure }) => (
                <Row
                  key={alias}
                  title={name}
                  badge={<StatusBadge status={status} />}
                  detail={failure ? worded(failure) : `${kind.toUpperCase()} · ${alias}`}
                />
              ))}
            </Rows>
          </Section>
          <Section title={t("Timeline")}>
            <AuditTrail
              linked
              name={["audit", id]}
              limit={10}
              from={(query) => read(api.GET("/api/v1/tenants/{id}/audit", { params: { path, query } }))}
            />
          </Section>
        </Page>
      )}
    </Load>
  );
}

function Summary({ tenant, parent, members, domains }: Overview): ReactElement {
  const isParent = useSite().tenantTypes.some((type) => type.parent === tenant.type);
  return (
    <Facts
      of={{
        [t("Type")]: words(tenant.type),
        [t("Belongs to")]: parent ? <Link to={`/support/tenants/${parent.id}`}>{parent.name}</Link> : undefined,
        [t("Businesses")]: isParent ? (
          <Link to={`/support/tenants?parentId=${tenant.id}`}>{t("Show them")}</Link>
        ) : undefined,
        [t("Plan")]: words(tenant.plan),
        [t("Quota tier")]: words(tenant.quotaTier),
        [t("Members")]: `${members}`,
        [t("Domains")]: domains
          .map(({ name, verified }) => (verified ? name : `${name} (${t("Not verified")})`))
          .join(", "),
        [t("Slug")]: <code>{tenant.slug}</code>,
        [t("Tenant id")]: <code>{tenant.id}</code>,
      }}
    />
  );
}

function Actions({ id, name, status, plan, quotaTier, suspendedWithParent }: Schemas["Tenant"]): ReactElement {
  const { plans, quotaTiers } = useSite();
  const change = (body: Changes) => api.PATCH("/api/v1/tenants/{id}", { params: { path: { id } }, body });
  // cloaksync.yaml can name plans and tiers that the generated types do not know.
  const setPlan = (reason: string, value: Values) =>
    change({ reason, plan: value("plan"), quotaTier: value("quotaTier") } as Changes);
  async function appoint(reason: string, value: Values): Promise<void> {
    const { id: userId } = await findPerson(value("owner"));
    await api.PATCH("/api/v1/tenants/{id}/members/{userId}", {
      params: { path: { id, userId } },
      body: { role: "OWNER", reason },
    });
  }
  return (
    <div className="actions">
      <AskWhy
        label={t("Appoint an owner")}
        question={t("Who should own {0}?", name)}
        done={t("The owner is appointed.")}
        run={appoint}
      >
        <Field label={t("New owner")} name="owner" hint={t("The email or user id of anybody but yourself.")} required />
      </AskWhy>
      <AskWhy
        label={t("Change the plan")}
        question={t("Change the plan of {0}", name)}
        done={t("Saved.")}
        run={setPlan}
      >
        <div className="pair">
          <Select label={t("Plan")} name="plan" options={optionsOf(plans)} defaultValue={plan} />
          <Select label={t("Quota tier")} name="quotaTier" options={optionsOf(quotaTiers)} defaultValue={quotaTier} />
        </div>
      </AskWhy>
      {status === "ACTIVE" && (
        <AskWhy
          label={t("Suspend")}
          tone="danger"
          question={t("Suspend {0}?", name)}
          done={t("The tenant is suspended.")}
          run={(reason) => change({ reason, status: "SUSPENDED" })}
        >
          <p>
            {t("Its members and its API keys lose their access at once.")} {t("So do those of the tenants below it.")}
          </p>
        </AskWhy>
      )}
      {status !== "ACTIVE" && !suspendedWithParent && (
        <AskWhy
          label={t("Reactivate")}
          question={t("Make {0} active again?", name)}
          done={t("It is active.")}
          run={(reason) => change({ reason, status: "ACTIVE" })}
        />
      )}
    </div>
  );
}
