import { useQuery } from "@tanstack/react-query";
import type { ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field } from "../base/fields.tsx";
import { Badge, Row, Rows, Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";
import { ActionWithReason } from "./users.tsx";

type RoleSource = Schemas["UserOverview"]["roles"][number]["sources"][number];

const USER_ROLE_PATH = "/api/v1/users/{id}/roles/{role}";

const isDirect = ({ group, through }: RoleSource) => !group && through.length === 0;

function describe({ group, through }: RoleSource): string {
  const origin = [
    ...through.toReversed().map((role) => t("roles.partOfRole", { role })),
    group && t("roles.fromGroup", { group }),
  ];
  return origin.filter(Boolean).join(" · ") || t("roles.givenDirectly");
}

/** Returns the realm roles on the first page of results. A realm can have more, so use them only as suggestions. */
export function useRealmRoles(): string[] {
  const { data } = useQuery({
    queryKey: ["roles"],
    queryFn: () => bodyOf(api.GET("/api/v1/roles", { params: { query: { limit: 1000 } } })),
  });
  return data?.data.flatMap(({ name, client }) => (client ? [] : name)).sort() ?? [];
}

export function Roles({
  overview: { user, roles },
  mayAct,
}: {
  overview: Schemas["UserOverview"];
  mayAct: boolean;
}): ReactElement {
  const missingRoles = useRealmRoles().filter((name) => !user.realmRoles.includes(name));
  const requestFor = (role: string, reason: string) => ({ params: { path: { id: user.id, role } }, body: { reason } });
  return (
    <Section
      title={t("common.roles")}
      action={
        mayAct && (
          <ActionWithReason
            label={t("roles.giveARole")}
            question={t("roles.whichRealmRole")}
            successMessage={t("common.saved")}
            run={(reason, value) => api.PUT(USER_ROLE_PATH, requestFor(value("role").trim(), reason))}
          >
            <Field label={t("common.role")} name="role" required suggestions={missingRoles} />
          </ActionWithReason>
        )
      }
    >
      <Rows empty={t("common.none")}>
        {roles.map(({ name, client, sources }) => (
          <Row
            key={`${client} ${name}`}
            title={name}
            badge={client && <Badge>{client}</Badge>}
            detail={sources.map(describe).join("; ")}
          >
            {mayAct && !client && sources.some(isDirect) && (
              <ActionWithReason
                label={t("common.revoke")}
                tone="danger"
                question={t("common.revokeName", { name })}
                successMessage={t("common.revoked")}
                run={(reason) => api.DELETE(USER_ROLE_PATH, requestFor(name, reason))}
              />
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
