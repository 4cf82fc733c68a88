import { useQueryClient } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { useLocation } from "wouter";
import { api, publicApi, read, type Schemas } from "../base/api.ts";
import { List, type Query } from "../base/data.tsx";
import { Choices, Field, Select } from "../base/fields.tsx";
import { Action, Ask, type Values } from "../base/forms.tsx";
import { Badge, Page, Row } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { optionsOf } from "../base/table.tsx";
import { t, words } from "../base/texts.ts";
import { enterApp } from "./arrival.ts";
import { isManager, isTenantScoped } from "./rights.ts";

type Me = Schemas["Context"];

export const ownTenants: Query<{ data: Schemas["OwnTenant"][]; nextCursor: string | null }> = {
  name: ["own tenants"],
  from: () => read(api.GET("/api/v1/me/tenants")),
};

export function OrganizationsPage({ me }: { me: Me }): ReactElement {
  const joinable = useSite().kinds.some(({ within }) => within);
  return (
    <Page
      title={t("common.organizations")}
      about={t("organizations.thoseThatYouBelongTo")}
      action={
        !isTenantScoped(me) && (
          <>
            {joinable && <Join />}
            <Create me={me} />
          </>
        )
      }
    >
      <div className="card">
        <List {...ownTenants} empty={t("organizations.youAreNotInAny")}>
          {(tenant) => <Membership key={tenant.id} tenant={tenant} current={tenant.id === me.activeTenant?.id} />}
        </List>
      </div>
    </Page>
  );
}

function Membership({ tenant, current }: { tenant: Schemas["OwnTenant"]; current: boolean }): ReactElement {
  const { id, name, type, role, active, needsFactor, lastOwner, app } = tenant;
  const notes = [
    words(type),
    lastOwner ? t("organizations.youAreItsOnlyOwner") : words(role),
    active
      ? app && !app.url && t("organizations.useTheAppName", { name: app.name })
      : !needsFactor && t("organizations.onlySupportCanReopenIt"),
  ];
  const badge = active ? (
    current && <Badge tone="good">{t("organizations.current")}</Badge>
  ) : (
    <Badge tone="warn">{needsFactor ? t("organizations.needsASecondFactor") : t("common.notActive")}</Badge>
  );
  return (
    <Row title={name} badge={badge} detail={notes.filter(Boolean).join(" · ")}>
      {needsFactor && (
        <Action tone="primary" done={null} run={() => signIn({ tenant: tenant.slug })}>
          {t("common.continue")}
        </Action>
      )}
      {active && app?.url && (
        <Action done={null} run={() => enterApp(app.id, tenant)}>
          {t("organizations.openName", { name: app.name })}
        </Action>
      )}
      {active && !current && (
        <Action
          done={t("common.youHaveSwitchedOrganization")}
          run={() => api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } })}
        >
          {t("organizations.switch")}
        </Action>
      )}
      {active && !lastOwner && (
        <Ask
          label={t("organizations.leave")}
          tone="danger"
          question={t("organizations.leaveName", { name })}
          done={t("organizations.youHaveLeftName", { name })}
          onSubmit={() => api.POST("/api/v1/tenants/{id}/leave", { params: { path: { id } } })}
        />
      )}
    </Row>
  );
}

function Join(): ReactElement {
  const [, navigate] = useLocation();
  async function find(typed: string): Promise<void> {
    const [, slug = typed] = /\/join\/([^/?#\s]+)/.exec(typed) ?? [];
    const found = await read(
      publicApi.GET("/api/v1/auth/sign-ups/{tenant}", { params: { path: { tenant: slug.toLowerCase() } } }),
    );
    navigate(`/join/${found.slug}`);
  }
  return (
    <Ask
      label={t("common.join")}
      question={t("organizations.joinAnOrganization")}
      done={null}
      onSubmit={(value) => find(value("link").trim())}
    >
      <Field
        label={t("organizations.itsSignUpLink")}
        name="link"
        hint={t("organizations.askOrganizationForIt")}
        required
      />
    </Ask>
  );
}

function Create({ me }: { me: Me }): ReactElement {
  const [, navigate] = useLocation();
  const queries = useQueryClient();
  const [type, setType] = useState("");
  const parentsOf = (parentType: string | undefined) =>
    me.organizations.filter((each) => each.type === parentType && each.active && isManager(each.role));
  const types = useSite().tenantTypes.filter(({ parent }) => !parent || parentsOf(parent).length > 0);
  const parents = parentsOf(types.find(({ name }) => name === type)?.parent);

  async function create(value: Values): Promise<void> {
    // The cast is needed because cloaksync.yaml can define tenant types that the generated API types do not list.
    const body = { name: value("name"), type: type as "account", parentId: value("parentId") || undefined };
    const { id } = await read(api.POST("/api/v1/tenants", { body }));
    const switched = await read(api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } }));
    queries.setQueryData(["me"], switched);
    navigate(`/tenants/${id}/invitations`);
  }

  return (
    <Ask
      label={t("common.create")}
      tone="primary"
      question={t("organizations.createAnOrganization")}
      done={t("organizations.itIsCreated")}
      onSubmit={create}
    >
      <Field label={t("common.name")} name="name" required />
      <Choices
        label={t("common.type")}
        name="type"
        required
        options={optionsOf(types.map(({ name }) => name))}
        value={type}
        onChange={setType}
      />
      {parents.length > 0 && (
        <Select
          label={t("common.belongsTo")}
          name="parentId"
          options={Object.fromEntries(parents.map(({ id, name }) => [id, name]))}
        />
      )}
    </Ask>
  );
}
