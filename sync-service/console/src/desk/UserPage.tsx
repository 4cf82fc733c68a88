import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { AuditTrail } from "../parts/AuditTrail.tsx";
import { Load } from "../parts/data.tsx";
import { Badge, Facts, Row, Rows, Section, Title, when, words } from "../parts/layout.tsx";
import { Identities } from "./Identities.tsx";
import { AskWhy, credentialName, nameOf, StatusBadge } from "./people.tsx";
import { UserActions } from "./UserActions.tsx";

type Overview = Schemas["UserOverview"];

function sourceOf({ group, through }: Overview["roles"][number]["sources"][number]): string {
  const origin = [
    ...through.toReversed().map((role) => `part of ${role}`),
    ...(group ? [`from the group ${group}`] : []),
  ];
  return origin.join(", ").replace(/^./, (first) => first.toUpperCase()) || "Given directly";
}

export function UserPage({ id, may }: { id: string; may(permission: string): boolean }): ReactElement {
  const path = { id };
  const mayAct = may("users:write");
  return (
    <Load name={["user", id]} from={() => read(api.GET("/api/v1/users/{id}/overview", { params: { path } }))}>
      {(overview) => {
        const { user, profile, erasure, terms, credentials } = overview;
        return (
          <>
            <Title text={nameOf(user)}>
              <StatusBadge user={user} />
            </Title>
            <Section title="Account">
              <Facts
                of={{
                  Email: user.email && `${user.email}${user.emailVerified ? "" : " (not verified)"}`,
                  Phone: user.attributes.phoneNumber?.[0] ?? profile.phone,
                  "Merged into": user.mergedInto ? (
                    <Link to={`/users/${user.mergedInto}`}>The surviving account</Link>
                  ) : undefined,
                  Erasure: erasure ? when(erasure.finishedAt ?? erasure.dueAt) : undefined,
                  "Last sign-in": when(overview.lastSignInAt),
                  Terms: terms[0] ? `${terms[0].termsVersion}, accepted ${when(terms[0].acceptedAt)}` : "Not accepted",
                  "User id": <code>{id}</code>,
                  "Keycloak id": <code>{user.keycloakId}</code>,
                }}
              />
              <UserActions overview={overview} may={may} />
            </Section>
            <Identities overview={overview} mayAct={mayAct} />
            <Section title="Password and second factors">
              <Rows empty={credentials ? "None." : "Keycloak cannot say."}>
                {(credentials ?? []).map(({ id: credentialId, type, createdAt }) => (
                  <Row key={credentialId} title={credentialName(type)} detail={createdAt && `Added ${when(createdAt)}`}>
                    {mayAct && type !== "password" && (
                      <AskWhy
                        label="Remove"
                        tone="danger"
                        question={`Remove this ${credentialName(type).toLowerCase()}?`}
                        run={(reason) =>
                          api.POST("/api/v1/users/{id}/reset-second-factor", {
                            params: { path },
                            body: { reason, credentialId },
                          })
                        }
                      />
                    )}
                  </Row>
                ))}
              </Rows>
            </Section>
            <Section title="Roles">
              <Rows empty="None.">
                {overview.roles.map(({ name, client, sources }) => (
                  <Row
                    key={`${client} ${name}`}
                    title={name}
                    badge={client && <Badge>{client}</Badge>}
                    detail={sources.map(sourceOf).join("; ")}
                  />
                ))}
              </Rows>
            </Section>
            <Section title="Organizations">
              <Rows empty="None.">
                {overview.tenants.map(({ id, name, role }) => (
                  <Row key={id} title={name} badge={<Badge>{words(role)}</Badge>} />
                ))}
              </Rows>
            </Section>
            <Section title="Sessions">
              <Rows empty="None is open.">
                {overview.sessions.map(({ id, app, browser, os, lastSeenAt }) => (
                  <Row
                    key={id}
                    title={[browser, os].filter(Boolean).join(" on ") || "Unknown device"}
                    detail={`${app} · last seen ${when(lastSeenAt)}`}
                  />
                ))}
              </Rows>
            </Section>
            {overview.merges.length > 0 && (
              <Section title="Merges">
                <Rows empty="None.">
                  {overview.merges.map((merge) => (
                    <Row
                      key={merge.id}
                      title={
                        <Link to={`/merges/${merge.id}`}>
                          {merge.sourceId === id ? "Into another account" : "From another account"}
                        </Link>
                      }
                      badge={<Badge>{words(merge.state)}</Badge>}
                      detail={when(merge.startedAt)}
                    />
                  ))}
                </Rows>
              </Section>
            )}
            <Section title="Timeline">
              <AuditTrail
                name={["timeline", id]}
                from={(cursor) =>
                  read(api.GET("/api/v1/users/{id}/audit", { params: { path, query: { cursor, limit: 15 } } }))
                }
              />
            </Section>
          </>
        );
      }}
    </Load>
  );
}
