import type { ReactElement } from "react";
import { Link } from "wouter";
import type { paths } from "../../../../client/src/schema.gen.ts";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { TenantBadge } from "../accounts/BusinessesPage.tsx";
import { Members, nameOfMember } from "../accounts/MembersPage.tsx";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Field, Select } from "../base/fields.tsx";
import type { FormValues } from "../base/forms.tsx";
import { DescriptionList, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { optionsOf } from "../base/table.tsx";
import { format, labelFor, t } from "../base/texts.ts";
import { ProviderStatusBadge } from "../sso/SsoPage.tsx";
import { ActionWithReason, findUser } from "./users.tsx";

type Overview = Schemas["TenantOverview"];
type Changes = NonNullable<paths["/api/v1/tenants/{id}"]["patch"]["requestBody"]>["content"]["application/json"];

export function TenantPage({ id, mayAct }: { id: string; mayAct: boolean }): ReactElement {
  const path = { id };
  return (
    <Load
      queryKey={["tenant overview", id]}
      queryFn={() => bodyOf(api.GET("/api/v1/support/tenants/{id}", { params: { path } }))}
    >
      {(overview) => (
        <Page
          title={overview.tenant.name}
          badge={<TenantBadge status={overview.tenant.status} />}
          back={{ to: "/support/tenants", label: t("common.tenants") }}
        >
          {overview.owners === 0 && <Notice tone="warning">{t("tenant.thisTenantHasNoOwner")}</Notice>}
          {overview.tenant.suspendedWithParent && <Notice tone="warning">{t("tenant.tenantAboveThisOne")}</Notice>}
          <Section title={t("common.general")}>
            <Summary {...overview} />
            {mayAct && <Actions {...overview.tenant} />}
          </Section>
          <Section title={t("common.members")}>
            <Members
              id={id}
              title={(member) => <Link to={`/support/users/${member.userId}`}>{nameOfMember(member)}</Link>}
              actions={false}
            />
          </Section>
          <Section title={t("common.providers")} about={overview.ssoRequired && t("common.singleSignOnIsRequired")}>
            <Rows empty={t("common.none")}>
              {overview.providers.map(({ alias, name, kind, status, failureMessage }) => (
                <Row
                  key={alias}
                  title={name}
                  badge={<ProviderStatusBadge status={status} />}
                  detail={failureMessage ? format(failureMessage) : `${kind.toUpperCase()} · ${alias}`}
                />
              ))}
            </Rows>
          </Section>
          <Section title={t("common.timeline")}>
            <AuditTrail
              linkToUsers
              queryKey={["audit", id]}
              limit={10}
              queryFn={(query) => bodyOf(api.GET("/api/v1/tenants/{id}/audit", { params: { path, query } }))}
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
    <DescriptionList
      of={{
        [t("common.type")]: labelFor(tenant.type),
        [t("common.belongsTo")]: parent ? <Link to={`/support/tenants/${parent.id}`}>{parent.name}</Link> : undefined,
        [t("common.businesses")]: isParent ? (
          <Link to={`/support/tenants?parentId=${tenant.id}`}>{t("tenant.showThem")}</Link>
        ) : undefined,
        [t("common.plan")]: labelFor(tenant.plan),
        [t("tenant.quotaTier")]: labelFor(tenant.quotaTier),
        [t("common.members")]: `${members}`,
        [t("common.domains")]: domains
          .map(({ name, verified }) => (verified ? name : `${name} (${t("common.notVerified")})`))
          .join(", "),
        [t("tenant.slug")]: <code>{tenant.slug}</code>,
        [t("tenant.tenantId")]: <code>{tenant.id}</code>,
      }}
    />
  );
}

function Actions({ id, name, status, plan, quotaTier, suspendedWithParent }: Schemas["Tenant"]): ReactElement {
  const { plans, quotaTiers } = useSite();
  const change = (body: Changes) => api.PATCH("/api/v1/tenants/{id}", { params: { path: { id } }, body });
  // The cast is needed because cloaksync.yaml can define plans and quota tiers that the generated API types do not
  // list.
  const setPlan = (reason: string, value: FormValues) =>
    change({ reason, plan: value("plan"), quotaTier: value("quotaTier") } as Changes);
  async function appoint(reason: string, value: FormValues): Promise<void> {
    const { id: userId } = await findUser(value("owner"));
    await api.PATCH("/api/v1/tenants/{id}/members/{userId}", {
      params: { path: { id, userId } },
      body: { role: "OWNER", reason },
    });
  }
  return (
    <div className="actions">
      <ActionWithReason
        label={t("tenant.appointAnOwner")}
        question={t("common.whoShouldOwnName", { name })}
        successMessage={t("tenant.theOwnerIsAppointed")}
        run={appoint}
      >
        <Field label={t("common.newOwner")} name="owner" hint={t("tenant.emailOrUserId")} required />
      </ActionWithReason>
      <ActionWithReason
        label={t("tenant.changeThePlan")}
        question={t("tenant.changePlanOfName", { name })}
        successMessage={t("common.saved")}
        run={setPlan}
      >
        <div className="pair">
          <Select label={t("common.plan")} name="plan" options={optionsOf(plans)} defaultValue={plan} />
          <Select
            label={t("tenant.quotaTier")}
            name="quotaTier"
            options={optionsOf(quotaTiers)}
            defaultValue={quotaTier}
          />
        </div>
      </ActionWithReason>
      {status === "ACTIVE" && (
        <ActionWithReason
          label={t("common.suspend")}
          tone="danger"
          question={t("tenant.suspendName", { name })}
          successMessage={t("tenant.theTenantIsSuspended")}
          run={(reason) => change({ reason, status: "SUSPENDED" })}
        >
          <p>
            {t("common.itsMembersAndItsApi")} {t("tenant.childrenToo")}
          </p>
        </ActionWithReason>
      )}
      {status !== "ACTIVE" && !suspendedWithParent && (
        <ActionWithReason
          label={t("common.reactivate")}
          question={t("tenant.makeNameActiveAgain", { name })}
          successMessage={t("common.itIsActive")}
          run={(reason) => change({ reason, status: "ACTIVE" })}
        />
      )}
    </div>
  );
}
