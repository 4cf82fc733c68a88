import { useQuery } from "@tanstack/react-query";
import type { ReactElement } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Field } from "../base/fields.tsx";
import { Badge, Row, Rows, Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";
import { AskWhy } from "./people.tsx";

type Source = Schemas["UserOverview"]["roles"][number]["sources"][number];

const ONE = "/api/v1/users/{id}/roles/{role}";

const isDirect = ({ group, through }: Source) => !group && through.length === 0;

function describe({ group, through }: Source): string {
  const origin = [
    ...through.toReversed().map((role) => t("roles.partOfRole", { role })),
    group && t("roles.fromGroup", { group }),
  ];
  return origin.filter(Boolean).join(" · ") || t("roles.givenDirectly");
}

/** As suggestions only, since a realm can have more than a page of roles. */
export function useRealmRoles(): string[] {
  const { data } = useQuery({
    queryKey: ["roles"],
    queryFn: () => read(api.GET("/api/v1/roles", { params: { query: { limit: 1000 } } })),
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
  const others = useRealmRoles().filter((name) => !user.realmRoles.includes(name));
  const about = (role: string, reason: string) => ({ params: { path: { id: user.id, role } }, body: { reason } });
  return (
    <Section
      title={t("common.roles")}
      action={
        mayAct && (
          <AskWhy
            label={t("roles.giveARole")}
            question={t("roles.whichRealmRole")}
            done={t("common.saved")}
            run={(reason, value) => api.PUT(ONE, about(value("role").trim(), reason))}
          >
            <Field label={t("common.role")} name="role" required suggestions={others} />
          </AskWhy>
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
              <AskWhy
                label={t("common.revoke")}
                tone="danger"
                question={t("common.revokeName", { name })}
                done={t("common.revoked")}
                run={(reason) => api.DELETE(ONE, about(name, reason))}
              />
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
