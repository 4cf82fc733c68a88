import type { ReactElement } from "react";
import { Link } from "wouter";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { deviceOf } from "../accounts/DevicesPage.tsx";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Badge, Facts, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { t, when, words } from "../base/texts.ts";
import { Identities } from "./Identities.tsx";
import { AskWhy, credentialName, nameOf, StatusBadge } from "./people.tsx";
import { Roles } from "./Roles.tsx";
import { UserActions } from "./UserActions.tsx";

type Overview = Schemas["UserOverview"];

export function UserPage({ id, may }: { id: string; may(permission: string): boolean }): ReactElement {
  const path = { id };
  return (
    <Load name={["user", id]} from={() => read(api.GET("/api/v1/users/{id}/overview", { params: { path } }))}>
      {(overview) => {
        const { user, lockout, lastOwnerOf } = overview;
        const mayChange = (permission: string) => overview.mayChange && !user.deletedAt && may(permission);
        return (
          <Page
            title={nameOf(user)}
            badge={<StatusBadge user={user} />}
            back={{ to: "/support/users", label: t("Users") }}
          >
            {lockout && (
              <Notice tone="warning">
                {lockout.until
                  ? t("Locked after failed sign-ins, until {0}.", when(lockout.until))
                  : t("Locked after failed sign-ins, until staff unlock it.")}
              </Notice>
            )}
            {!overview.mayChange && may("users:write") && (
              <Notice>{t("This account is your own, or only an admin may change it.")}</Notice>
            )}
            <Section title={t("Account")}>
              <Summary {...overview} />
              <UserActions overview={overview} may={may} />
              {lastOwnerOf.length > 0 && (
                <small>{t("It can be erased once {0} has another owner.", lastOwnerOf.join(", "))}</small>
              )}
            </Section>
            <div className="halves">
              <Identities overview={overview} mayAct={mayChange("users:write")} />
              <Credentials {...overview} mayAct={mayChange("users:write")} />
              <Roles overview={overview} mayAct={mayChange("roles:write")} />
              <Holdings {...overview} />
            </div>
            <Section title={t("Timeline")}>
              <AuditTrail
                name={["timeline", id]}
                limit={10}
                from={(query) => read(api.GET("/api/v1/users/{id}/audit", { params: { path, query } }))}
              />
            </Section>
          </Page>
        );
      }}
    </Load>
  );
}

function Summary({ user, profile, erasure, terms: [terms], primaryProvider }: Overview): ReactElement {
  return (
    <Facts
      of={{
        [t("Email")]: user.email && `${user.email}${user.emailVerified ? "" : ` (${t("Not verified")})`}`,
        [t("Phone")]: user.attributes.phoneNumber?.[0] ?? profile.phone,
        [t("Merged into")]: user.mergedInto ? (
          <Link to={`/support/users/${user.mergedInto}`}>{t("The surviving account")}</Link>
        ) : undefined,
        [t("Erasure")]: erasure ? when(erasure.finishedAt ?? erasure.dueAt) : undefined,
        [t("Last sign-in")]: when(user.lastSignInAt),
        [t("Primary provider")]: primaryProvider === "keycloak" ? t("Email and password") : primaryProvider,
        [t("Terms")]: terms ? t("{0}, accepted {1}", terms.termsVersion, when(terms.acceptedAt)) : t("Not accepted"),
        [t("User id")]: <code>{user.id}</code>,
        [t("Keycloak id")]: <code>{user.keycloakId}</code>,
      }}
    />
  );
}

function Credentials({ user, credentials, mayAct }: Overview & { mayAct: boolean }): ReactElement {
  const remove = (credentialId: string, reason: string) =>
    api.POST("/api/v1/users/{id}/reset-second-factor", {
      params: { path: { id: user.id } },
      body: { reason, credentialId },
    });
  return (
    <Section title={t("Password and second factors")}>
      <Rows empty={credentials ? t("None.") : t("Keycloak cannot say.")}>
        {(credentials ?? []).map(({ id, type, createdAt }) => (
          <Row key={id} title={credentialName(type)} detail={createdAt && t("Added {0}", when(createdAt))}>
            {mayAct && type !== "password" && (
              <AskWhy
                label={t("Remove")}
                tone="danger"
                question={t("Remove {0}?", credentialName(type))}
                done={t("Removed.")}
                run={(reason) => remove(id, reason)}
              />
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}

function Holdings({ user, tenants, sessions, merges }: Overview): ReactElement {
  return (
    <>
      <Section title={t("Organizations")}>
        <Rows empty={t("None.")}>
          {tenants.map(({ id, name, role }) => (
            <Row
              key={id}
              title={<Link to={`/support/tenants/${id}`}>{name}</Link>}
              badge={<Badge>{words(role)}</Badge>}
            />
          ))}
        </Rows>
      </Section>
      <Section title={t("Sessions")}>
        <Rows empty={t("None is open.")}>
          {sessions.map((session) => (
            <Row
              key={session.id}
              title={deviceOf(session)}
              detail={`${session.app} · ${t("Last seen {0}", when(session.lastSeenAt))}`}
            />
          ))}
        </Rows>
      </Section>
      {merges.length > 0 && (
        <Section title={t("Merges")}>
          <Rows empty={t("None.")}>
            {merges.map(({ id, sourceId, state, startedAt }) => (
              <Row
                key={id}
                title={
                  <Link to={`/support/merges/${id}`}>
                    {sourceId === user.id ? t("Into another account") : t("From another account")}
                  </Link>
                }
                badge={<Badge>{words(state)}</Badge>}
                detail={when(startedAt)}
              />
            ))}
          </Rows>
        </Section>
      )}
    </>
  );
}
