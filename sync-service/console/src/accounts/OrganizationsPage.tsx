import { useQueryClient } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { useLocation } from "wouter";
import { api, bodyOf, publicApi, type Schemas } from "../base/api.ts";
import { List, type Query } from "../base/data.tsx";
import { Field, RadioField, Select } from "../base/fields.tsx";
import { Action, DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge, Page, Row } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { useSite } from "../base/site.ts";
import { optionsOf } from "../base/table.tsx";
import { labelFor, t } from "../base/texts.ts";
import { enterApp } from "./joining.ts";
import { isOwnerOrAdmin, isTenantScoped } from "./rights.ts";

type Me = Schemas["Context"];

export const ownTenantsQuery: Query<{ data: Schemas["OwnTenant"][]; nextCursor: string | null }> = {
  queryKey: ["own tenants"],
  queryFn: () => bodyOf(api.GET("/api/v1/me/tenants")),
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
        <List {...ownTenantsQuery} empty={t("organizations.youAreNotInAny")}>
          {(tenant) => <Membership key={tenant.id} tenant={tenant} current={tenant.id === me.activeTenant?.id} />}
        </List>
      </div>
    </Page>
  );
}

function Membership({ tenant, current }: { tenant: Schemas["OwnTenant"]; current: boolean }): ReactElement {
  const { id, name, type, role, active, needsFactor, lastOwner, app } = tenant;
  const notes = [
    labelFor(type),
    lastOwner ? t("organizations.youAreItsOnlyOwner") : labelFor(role),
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
        <Action tone="primary" successMessage={null} run={() => signIn({ tenant: tenant.slug })}>
          {t("common.continue")}
        </Action>
      )}
      {active && app?.url && (
        <Action successMessage={null} run={() => enterApp(app.id, tenant)}>
          {t("organizations.openName", { name: app.name })}
        </Action>
      )}
      {active && !current && (
        <Action
          successMessage={t("common.youHaveSwitchedOrganization")}
          run={() => api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } })}
        >
          {t("organizations.switch")}
        </Action>
      )}
      {active && !lastOwner && (
        <DialogAction
          label={t("organizations.leave")}
          tone="danger"
          question={t("organizations.leaveName", { name })}
          successMessage={t("organizations.youHaveLeftName", { name })}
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
    const found = await bodyOf(
      publicApi.GET("/api/v1/auth/sign-ups/{tenant}", { params: { path: { tenant: slug.toLowerCase() } } }),
    );
    navigate(`/join/${found.slug}`);
  }
  return (
    <DialogAction
      label={t("common.join")}
      question={t("organizations.joinAnOrganization")}
      successMessage={null}
      onSubmit={(value) => find(value("link").trim())}
    >
      <Field
        label={t("organizations.itsSignUpLink")}
        name="link"
        hint={t("organizations.askOrganizationForIt")}
        required
      />
    </DialogAction>
  );
}

function Create({ me }: { me: Me }): ReactElement {
  const [, navigate] = useLocation();
  const queries = useQueryClient();
  const [type, setType] = useState("");
  const parentsOf = (parentType: string | undefined) =>
    me.organizations.filter((each) => each.type === parentType && each.active && isOwnerOrAdmin(each.role));
  const types = useSite().tenantTypes.filter(({ parent }) => !parent || parentsOf(parent).length > 0);
  const parents = parentsOf(types.find(({ name }) => name === type)?.parent);

  async function create(value: FormValues): Promise<void> {
    // The cast is needed because cloaksync.yaml can define tenant types that the generated API types do not list.
    const body = { name: value("name"), type: type as "account", parentId: value("parentId") || undefined };
    const { id } = await bodyOf(api.POST("/api/v1/tenants", { body }));
    const switched = await bodyOf(api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } }));
    queries.setQueryData(["me"], switched);
    navigate(`/tenants/${id}/invitations`);
  }

  return (
    <DialogAction
      label={t("common.create")}
      tone="primary"
      question={t("organizations.createAnOrganization")}
      successMessage={t("organizations.itIsCreated")}
      onSubmit={create}
    >
      <Field label={t("common.name")} name="name" required />
      <RadioField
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
    </DialogAction>
  );
}
