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
    ...through.toReversed().map((role) => t("Part of {0}", role)),
    group && t("From the group {0}", group),
  ];
  return origin.filter(Boolean).join(" · ") || t("Given directly");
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
      title={t("Roles")}
      action={
        mayAct && (
          <AskWhy
            label={t("Give a role")}
            question={t("Which realm role?")}
            done={t("Saved.")}
            run={(reason, value) => api.PUT(ONE, about(value("role").trim(), reason))}
          >
            <Field label={t("Role")} name="role" required suggestions={others} />
          </AskWhy>
        )
      }
    >
      <Rows empty={t("None.")}>
        {roles.map(({ name, client, sources }) => (
          <Row
            key={`${client} ${name}`}
            title={name}
            badge={client && <Badge>{client}</Badge>}
            detail={sources.map(describe).join("; ")}
          >
            {mayAct && !client && sources.some(isDirect) && (
              <AskWhy
                label={t("Revoke")}
                tone="danger"
                question={t("Revoke {0}?", name)}
                done={t("Revoked.")}
                run={(reason) => api.DELETE(ONE, about(name, reason))}
              />
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
