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
  return displayName || [firstName, lastName].filter(Boolean).join(" ") || email || t("Somebody without a name");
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
        <Field label={t("Name or email")} type="search" {...field("q")} />
        <Select label={t("With the role")} options={{ "": t("Any"), ...optionsOf(ROLES) }} {...field("role")} />
      </search>
      <Table
        label={t("Members")}
        name={["members", id, filters]}
        from={(page) =>
          read(api.GET("/api/v1/tenants/{id}/members", { params: { path: { id }, query: { ...page, ...filters } } }))
        }
        idOf={({ userId }) => userId}
        empty={t("Nobody matches.")}
        columns={{
          [t("Member")]: (member) => <Named title={title(member)} detail={member.email} />,
          [t("Role")]: ({ role, lastOwner }) => <Badge>{lastOwner ? t("Only owner") : words(role)}</Badge>,
          [t("Joined")]: ({ joinedAt }) => day(joinedAt),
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
          label={t("Change role")}
          question={t("Change the role of {0}", name)}
          done={t("The role is changed.")}
          onSubmit={change}
        >
          <Select label={t("Role")} name="role" options={optionsOf(grantable)} defaultValue={member.role} />
        </Ask>
        {member.userId !== userId && (
          <Ask
            label={t("Remove")}
            tone="danger"
            question={t("Remove {0}?", name)}
            done={t("Removed.")}
            onSubmit={() => api.DELETE("/api/v1/tenants/{id}/members/{userId}", { params })}
          >
            <p>{t("Their account stays. They need an invitation to come back.")}</p>
          </Ask>
        )}
      </>
    );
  }
  return (
    <Page
      title={t("Members")}
      action={
        isManager(role) && (
          <Link className="button primary" to={`/tenants/${id}/invitations`}>
            {t("Invite somebody")}
          </Link>
        )
      }
    >
      <Members id={id} actions={isManager(role) && actions} />
    </Page>
  );
}
