import type { ReactElement } from "react";
import { Link } from "wouter";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { deviceOf } from "../accounts/DevicesPage.tsx";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Badge, DescriptionList, Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { formatDateTime, labelFor, t } from "../base/texts.ts";
import { Identities } from "./Identities.tsx";
import { Roles } from "./Roles.tsx";
import { UserActions } from "./UserActions.tsx";
import { ActionWithReason, credentialName, nameOf, UserStatusBadge } from "./users.tsx";

type Overview = Schemas["UserOverview"];

export function UserPage({ id, may }: { id: string; may(permission: string): boolean }): ReactElement {
  const path = { id };
  return (
    <Load queryKey={["user", id]} queryFn={() => bodyOf(api.GET("/api/v1/users/{id}/overview", { params: { path } }))}>
      {(overview) => {
        const { user, lockout, lastOwnerOf } = overview;
        const mayChange = (permission: string) => overview.mayChange && !user.deletedAt && may(permission);
        return (
          <Page
            title={nameOf(user)}
            badge={<UserStatusBadge user={user} />}
            back={{ to: "/support/users", label: t("common.users") }}
          >
            {lockout && (
              <Notice tone="warning">
                {lockout.until
                  ? t("user.lockedAfterFailedSignIns", { time: formatDateTime(lockout.until) })
                  : t("user.lockedAfterFailedSignInsUntil")}
              </Notice>
            )}
            {!overview.mayChange && may("users:write") && <Notice>{t("user.thisAccountIsYourOwn")}</Notice>}
            <Section title={t("common.account")}>
              <Summary {...overview} />
              <UserActions overview={overview} may={may} />
              {lastOwnerOf.length > 0 && (
                <small>{t("user.itCanBeErasedOnce", { names: lastOwnerOf.join(", ") })}</small>
              )}
            </Section>
            <div className="halves">
              <Identities overview={overview} mayAct={mayChange("users:write")} />
              <Credentials {...overview} mayAct={mayChange("users:write")} />
              <Roles overview={overview} mayAct={mayChange("roles:write")} />
              <TenantsSessionsAndMerges {...overview} />
            </div>
            <Section title={t("common.timeline")}>
              <AuditTrail
                queryKey={["timeline", id]}
                limit={10}
                queryFn={(query) => bodyOf(api.GET("/api/v1/users/{id}/audit", { params: { path, query } }))}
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
    <DescriptionList
      of={{
        [t("common.email")]: user.email && `${user.email}${user.emailVerified ? "" : ` (${t("common.notVerified")})`}`,
        [t("common.phone")]: user.attributes.phoneNumber?.[0] ?? profile.phone,
        [t("user.mergedInto")]: user.mergedInto ? (
          <Link to={`/support/users/${user.mergedInto}`}>{t("user.theSurvivingAccount")}</Link>
        ) : undefined,
        [t("common.erasure")]: erasure ? formatDateTime(erasure.finishedAt ?? erasure.dueAt) : undefined,
        [t("common.lastSignIn")]: formatDateTime(user.lastSignInAt),
        [t("user.primaryProvider")]: primaryProvider === "keycloak" ? t("common.emailAndPassword") : primaryProvider,
        [t("user.terms")]: terms
          ? t("user.termsAccepted", { version: terms.termsVersion, time: formatDateTime(terms.acceptedAt) })
          : t("user.notAccepted"),
        [t("user.userId")]: <code>{user.id}</code>,
        [t("user.keycloakId")]: <code>{user.keycloakId}</code>,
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
    <Section title={t("common.passwordAndSecondFactors")}>
      <Rows empty={credentials ? t("common.none") : t("user.keycloakCannotSay")}>
        {(credentials ?? []).map(({ id, type, createdAt }) => (
          <Row
            key={id}
            title={credentialName(type)}
            detail={createdAt && t("common.addedTime", { time: formatDateTime(createdAt) })}
          >
            {mayAct && type !== "password" && (
              <ActionWithReason
                label={t("common.remove")}
                tone="danger"
                question={t("common.removeName", { name: credentialName(type) })}
                successMessage={t("common.removed")}
                run={(reason) => remove(id, reason)}
              />
            )}
          </Row>
        ))}
      </Rows>
    </Section>
  );
}

function TenantsSessionsAndMerges({ user, tenants, sessions, merges }: Overview): ReactElement {
  return (
    <>
      <Section title={t("common.organizations")}>
        <Rows empty={t("common.none")}>
          {tenants.map(({ id, name, role }) => (
            <Row
              key={id}
              title={<Link to={`/support/tenants/${id}`}>{name}</Link>}
              badge={<Badge>{labelFor(role)}</Badge>}
            />
          ))}
        </Rows>
      </Section>
      <Section title={t("user.sessions")}>
        <Rows empty={t("user.noneIsOpen")}>
          {sessions.map((session) => (
            <Row
              key={session.id}
              title={deviceOf(session)}
              detail={`${session.app} · ${t("common.lastSeenTime", { time: formatDateTime(session.lastSeenAt) })}`}
            />
          ))}
        </Rows>
      </Section>
      {merges.length > 0 && (
        <Section title={t("user.merges")}>
          <Rows empty={t("common.none")}>
            {merges.map(({ id, sourceId, state, startedAt }) => (
              <Row
                key={id}
                title={
                  <Link to={`/support/merges/${id}`}>
                    {sourceId === user.id ? t("user.intoAnotherAccount") : t("user.fromAnotherAccount")}
                  </Link>
                }
                badge={<Badge>{labelFor(state)}</Badge>}
                detail={formatDateTime(startedAt)}
              />
            ))}
          </Rows>
        </Section>
      )}
    </>
  );
}
