import type { ReactElement } from "react";
import { api, read, type Schemas } from "../api.ts";
import { List } from "../parts/data.tsx";
import { Action, Ask, Field, Form, Select, type Values } from "../parts/forms.tsx";
import { Badge, Row, Section, when, words } from "../parts/layout.tsx";

const ROLES: Schemas["Member"]["role"][] = ["MEMBER", "ADMIN", "OWNER", "CLIENT"];
const OPTIONS = Object.fromEntries(ROLES.map((role) => [role, words(role)]));
const roleIn = (value: Values) => ROLES.find((role) => role === value("role")) ?? "MEMBER";

export function MembersPage({ id }: { id: string }): ReactElement {
  const path = { id };
  return (
    <>
      <Section title="Members">
        <List
          name={["members", id]}
          from={(cursor) => read(api.GET("/api/v1/tenants/{id}/members", { params: { path, query: { cursor } } }))}
          empty="Nobody yet."
        >
          {({ userId, email, displayName, firstName, lastName, role }) => {
            const name =
              displayName || [firstName, lastName].filter(Boolean).join(" ") || email || "Somebody without a name";
            const params = { path: { id, userId } };
            return (
              <Row key={userId} title={name} badge={<Badge>{words(role)}</Badge>} detail={email}>
                <Ask
                  label="Change role"
                  question={`Change the role of ${name}`}
                  onSubmit={(value) =>
                    api.PATCH("/api/v1/tenants/{id}/members/{userId}", { params, body: { role: roleIn(value) } })
                  }
                >
                  <Select label="Role" name="role" options={OPTIONS} defaultValue={role} />
                </Ask>
                <Ask
                  label="Remove"
                  tone="danger"
                  question={`Remove ${name}?`}
                  onSubmit={() => api.DELETE("/api/v1/tenants/{id}/members/{userId}", { params })}
                />
              </Row>
            );
          }}
        </List>
      </Section>
      <Section title="Invitations">
        <List
          name={["invitations", id]}
          from={(cursor) => read(api.GET("/api/v1/tenants/{id}/invitations", { params: { path, query: { cursor } } }))}
          empty="No invitation is open."
        >
          {({ id: invitationId, email, role, expiresAt }) => (
            <Row
              key={invitationId}
              title={email}
              badge={<Badge>{words(role)}</Badge>}
              detail={`Until ${when(expiresAt)}`}
            >
              <Action
                tone="danger"
                run={() =>
                  api.DELETE("/api/v1/tenants/{id}/invitations/{invitationId}", {
                    params: { path: { id, invitationId } },
                  })
                }
              >
                Withdraw
              </Action>
            </Row>
          )}
        </List>
        <Form
          inline
          submit="Invite"
          onSubmit={(value) =>
            api.POST("/api/v1/tenants/{id}/invitations", {
              params: { path },
              body: { email: value("email"), role: roleIn(value) },
            })
          }
        >
          <Field label="Email" name="email" type="email" required />
          <Select label="As" name="role" options={OPTIONS} />
        </Form>
      </Section>
    </>
  );
}
