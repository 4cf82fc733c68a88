import type { ReactElement, ReactNode } from "react";
import { Link } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge, Page, TitleAndDetail } from "../base/layout.tsx";
import { oneOf, optionsOf, Table, useFilters } from "../base/table.tsx";
import { formatDate, labelFor, t } from "../base/texts.ts";
import { isOwnerOrAdmin, ROLES, type Role, rolesUpTo } from "./rights.ts";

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
  const { field, values } = useFilters();
  const filters = { q: values.q, role: oneOf(ROLES, values.role) };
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
        queryKey={["members", id, filters]}
        queryFn={(page) =>
          bodyOf(api.GET("/api/v1/tenants/{id}/members", { params: { path: { id }, query: { ...page, ...filters } } }))
        }
        idOf={({ userId }) => userId}
        empty={t("common.nobodyMatches")}
        columns={{
          [t("members.member")]: (member) => <TitleAndDetail title={title(member)} detail={member.email} />,
          [t("common.role")]: ({ role, lastOwner }) => (
            <Badge>{lastOwner ? t("members.onlyOwner") : labelFor(role)}</Badge>
          ),
          [t("members.joined")]: ({ joinedAt }) => formatDate(joinedAt),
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
    const change = (value: FormValues) =>
      api.PATCH("/api/v1/tenants/{id}/members/{userId}", {
        params,
        body: { role: oneOf(grantable, value("role")) ?? member.role },
      });
    return (
      <>
        <DialogAction
          label={t("members.changeRole")}
          question={t("members.changeRoleOfName", { name })}
          successMessage={t("members.theRoleIsChanged")}
          onSubmit={change}
        >
          <Select label={t("common.role")} name="role" options={optionsOf(grantable)} defaultValue={member.role} />
        </DialogAction>
        {member.userId !== userId && (
          <DialogAction
            label={t("common.remove")}
            tone="danger"
            question={t("common.removeName", { name })}
            successMessage={t("common.removed")}
            onSubmit={() => api.DELETE("/api/v1/tenants/{id}/members/{userId}", { params })}
          >
            <p>{t("members.theirAccountStays")}</p>
          </DialogAction>
        )}
      </>
    );
  }
  return (
    <Page
      title={t("common.members")}
      action={
        isOwnerOrAdmin(role) && (
          <Link className="button primary" to={`/tenants/${id}/invitations`}>
            {t("members.inviteSomebody")}
          </Link>
        )
      }
    >
      <Members id={id} actions={isOwnerOrAdmin(role) && actions} />
    </Page>
  );
}
