import type { ReactElement, ReactNode } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Ask, type Values } from "../base/forms.tsx";
import { Badge, Named, Page } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { day, t, words } from "../base/texts.ts";
import { isManager, ROLES, type Role, rolesUpTo } from "./rights.ts";

type Member = Schemas["Member"];

export function nameOfMember({ displayName, firstName, lastName, email }: Member): string {
  return displayName || [firstName, lastName].filter(Boolean).join(" ") || email || t("members.somebodyWithoutAName");
}

interface TableProps {
  id: string;
  title?(member: Member): ReactNode;
  actions: false | ((member: Member) => ReactNode);
}

export function Members({ id, title = nameOfMember, actions }: TableProps): ReactElement {
  const { field, chosen } = useFilters();
  const filters = { q: chosen.q, role: oneOf(ROLES, chosen.role) };
  return (
    <>
      <search className="filters">
        <Field label={t("common.nameOrEmail")} type="search" {...field("q")} />
        <Select
          label={t("members.withTheRole")}
          options={{ "": t("common.any"), ...optionsOf(ROLES) }}
          {...field("role")}
        />
      </search>
      <Table
        label={t("common.members")}
        name={["members", id, filters]}
        from={(page) =>
          read(api.GET("/api/v1/tenants/{id}/members", { params: { path: { id }, query: { ...page, ...filters } } }))
        }
        idOf={({ userId }) => userId}
        empty={t("common.nobodyMatches")}
        columns={{
          [t("members.member")]: (member) => <Named title={title(member)} detail={member.email} />,
          [t("common.role")]: ({ role, lastOwner }) => (
            <Badge>{lastOwner ? t("members.onlyOwner") : words(role)}</Badge>
          ),
          [t("members.joined")]: ({ joinedAt }) => day(joinedAt),
        }}
        actions={actions}
      />
    </>
  );
}

export function MembersPage({ id, role, userId }: { id: string; role: Role; userId: string }): ReactElement {
  const grantable = rolesUpTo(role);
  function actions(member: Member): ReactNode {
    if (member.lastOwner || !grantable.includes(member.role)) return null;
    const [name, params] = [nameOfMember(member), { path: { id, userId: member.userId } }];
    const change = (value: Values) =>
      api.PATCH("/api/v1/tenants/{id}/members/{userId}", {
        params,
        body: { role: oneOf(grantable, value("role")) ?? member.role },
      });
    return (
      <>
        <Ask
          label={t("members.changeRole")}
          question={t("members.changeRoleOfName", { name })}
          done={t("members.theRoleIsChanged")}
          onSubmit={change}
        >
          <Select label={t("common.role")} name="role" options={optionsOf(grantable)} defaultValue={member.role} />
        </Ask>
        {member.userId !== userId && (
          <Ask
            label={t("common.remove")}
            tone="danger"
            question={t("common.removeName", { name })}
            done={t("common.removed")}
            onSubmit={() => api.DELETE("/api/v1/tenants/{id}/members/{userId}", { params })}
          >
            <p>{t("members.theirAccountStays")}</p>
          </Ask>
        )}
      </>
    );
  }
  return (
    <Page
      title={t("common.members")}
      action={
        isManager(role) && (
          <Link className="button primary" to={`/tenants/${id}/invitations`}>
            {t("members.inviteSomebody")}
          </Link>
        )
      }
    >
      <Members id={id} actions={isManager(role) && actions} />
    </Page>
  );
}
