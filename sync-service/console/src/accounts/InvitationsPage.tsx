import type { ReactElement, ReactNode } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Action, Form, type FormValues } from "../base/forms.tsx";
import { Badge, Page, TitleAndDetail } from "../base/layout.tsx";
import { oneOf, optionsOf, Table } from "../base/table.tsx";
import { formatDateTime, labelFor, locale, t } from "../base/texts.ts";
import { InviteMany } from "./InviteMany.tsx";
import { type Role, rolesUpTo } from "./rights.ts";

const INVITATIONS_PATH = "/api/v1/tenants/{id}/invitations";

export function InvitationsPage({ id, role }: { id: string; role: Role }): ReactElement {
  const grantable = rolesUpTo(role);
  const invite = (value: FormValues) =>
    api.POST(INVITATIONS_PATH, {
      params: { path: { id } },
      body: { email: value("email"), role: oneOf(grantable, value("role")), locale },
    });
  function actions(invitation: Schemas["Invitation"]): ReactNode {
    const params = { path: { id, invitationId: invitation.id } };
    return (
      <>
        {grantable.includes(invitation.role) && (
          <Action
            successMessage={t("invitations.theInvitationIsSent")}
            run={() => api.POST(`${INVITATIONS_PATH}/{invitationId}/resend`, { params })}
          >
            {t("invitations.sendAgain")}
          </Action>
        )}
        <Action
          tone="danger"
          successMessage={t("invitations.theInvitationIsWithdrawn")}
          run={() => api.DELETE(`${INVITATIONS_PATH}/{invitationId}`, { params })}
        >
          {t("invitations.withdraw")}
        </Action>
      </>
    );
  }
  return (
    <Page title={t("common.invitations")} about={t("invitations.linkWorksOnceForSeven")}>
      <div className="card stack">
        <Form
          inline
          submit={t("invitations.invite")}
          successMessage={t("invitations.theInvitationIsSent")}
          onSubmit={invite}
        >
          <Field label={t("common.email")} name="email" type="email" required />
          <Select label={t("common.role")} name="role" options={optionsOf(grantable)} defaultValue="MEMBER" />
        </Form>
        <InviteMany id={id} roles={grantable} />
      </div>
      <Table
        label={t("common.invitations")}
        queryKey={["invitations", id]}
        queryFn={(page) =>
          bodyOf(api.GET(INVITATIONS_PATH, { params: { path: { id }, query: { ...page, includeExpired: "true" } } }))
        }
        idOf={(invitation) => invitation.id}
        empty={t("invitations.noInvitationIsOpen")}
        columns={{
          [t("common.email")]: ({ email }) => <TitleAndDetail title={email} />,
          [t("common.role")]: (invitation) => <Badge>{labelFor(invitation.role)}</Badge>,
          [t("common.worksUntil")]: ({ expiresAt }) =>
            Date.parse(expiresAt) > Date.now() ? (
              formatDateTime(expiresAt)
            ) : (
              <Badge tone="warn">{t("invitations.expired")}</Badge>
            ),
        }}
        actions={actions}
      />
    </Page>
  );
}
