import type { ReactElement } from "react";
import { api, read, type Schemas } from "../api.ts";
import { List, Load } from "../parts/data.tsx";
import { download } from "../parts/files.ts";
import { Action, Ask, Field, Form } from "../parts/forms.tsx";
import { Badge, Row, Rows, Section, Title, when, words } from "../parts/layout.tsx";
import { signOut } from "../session.ts";
import { Register } from "./Register.tsx";
import { SignInMethods } from "./SignInMethods.tsx";

export function AccountPage({ me }: { me: Schemas["Context"] }): ReactElement {
  const { pendingTerms } = me;
  const confined = me.session.provider?.startsWith("sso-");
  const registered = me.onboardingStatus !== "NOT_REGISTERED";
  return (
    <>
      <div>
        <Title text="Your account" />
        <p className="muted">{me.user.email ?? me.user.attributes.phoneNumber?.[0]}</p>
      </div>
      {pendingTerms && !registered && <Register me={me} terms={pendingTerms} />}
      {pendingTerms && registered && (
        <Section
          title="Please accept our current terms"
          about={`Terms ${pendingTerms.termsVersion} and privacy policy ${pendingTerms.privacyVersion}.`}
          action={
            <Action tone="primary" run={() => api.POST("/api/v1/me/terms", { body: pendingTerms })}>
              Accept
            </Action>
          }
        />
      )}
      {registered && <Profile />}
      {(registered || me.organizations.length > 0) && <Tenants me={me} />}
      {confined ? (
        <Section title="Signing in" about="Your organization manages how you sign in." />
      ) : (
        <SignInMethods me={me} />
      )}
      <Devices />
      {!confined && <YourData />}
    </>
  );
}

function Profile(): ReactElement {
  return (
    <Section title="Profile">
      <Load name={["profile"]} from={() => read(api.GET("/api/v1/me/profile"))}>
        {(profile) => (
          <Form
            submit="Save"
            done="Saved."
            onSubmit={(value) => {
              const [firstName, lastName, phone, handle] = ["firstName", "lastName", "phone", "handle"].map(
                (name) => value(name) || null,
              );
              return api.PATCH("/api/v1/me/profile", {
                body: { firstName, lastName, phone, handle, displayName: value("displayName") || undefined },
              });
            }}
          >
            <div className="pair">
              <Field
                label="First name"
                name="firstName"
                autoComplete="given-name"
                defaultValue={profile.firstName ?? ""}
              />
              <Field
                label="Last name"
                name="lastName"
                autoComplete="family-name"
                defaultValue={profile.lastName ?? ""}
              />
            </div>
            <div className="pair">
              <Field
                key={profile.displayName}
                label="Display name"
                name="displayName"
                autoComplete="nickname"
                defaultValue={profile.displayName ?? ""}
              />
              <Field label="Handle" name="handle" defaultValue={profile.handle ?? ""} />
              <Field label="Phone" name="phone" type="tel" autoComplete="tel" defaultValue={profile.phone ?? ""} />
            </div>
          </Form>
        )}
      </Load>
    </Section>
  );
}

function Tenants({ me }: { me: Schemas["Context"] }): ReactElement {
  return (
    <Section title="Organizations">
      <Rows empty="You are not in any organization yet.">
        {me.organizations.map(({ id, name, type, role }) => {
          const current = id === me.activeTenant?.id;
          return (
            <Row
              key={id}
              title={name}
              badge={current && <Badge tone="good">Current</Badge>}
              detail={`${words(type)} · ${words(role)}`}
            >
              {!current && (
                <Action run={() => api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } })}>Switch</Action>
              )}
              <Ask
                label="Leave"
                tone="danger"
                question={`Leave ${name}?`}
                onSubmit={() => api.POST("/api/v1/tenants/{id}/leave", { params: { path: { id } } })}
              />
            </Row>
          );
        })}
      </Rows>
    </Section>
  );
}

function Devices(): ReactElement {
  return (
    <Section
      title="Devices"
      about="Where you are signed in."
      action={<Action run={() => api.POST("/api/v1/auth/sessions/revoke-others")}>Sign out everywhere else</Action>}
    >
      <List name={["sessions"]} from={() => read(api.GET("/api/v1/auth/sessions"))} empty="Nowhere.">
        {({ id, browser, os, current, lastSeenAt }) => (
          <Row
            key={id}
            title={[browser, os].filter(Boolean).join(" on ") || "Unknown device"}
            badge={current && <Badge tone="good">This device</Badge>}
            detail={`Last seen ${when(lastSeenAt)}`}
          >
            {!current && (
              <Action run={() => api.POST("/api/v1/auth/sessions/revoke", { body: { sessionId: id } })}>
                Sign out
              </Action>
            )}
          </Row>
        )}
      </List>
    </Section>
  );
}

function YourData(): ReactElement {
  return (
    <Section title="Your data">
      <div className="actions">
        <Action run={async () => download("my-data.json", await read(api.GET("/api/v1/me/export")))}>
          Download a copy
        </Action>
        <Ask
          label="Delete my account"
          tone="danger"
          question="Close your account now, and erase it in 30 days?"
          onSubmit={() => api.DELETE("/api/v1/me").then(signOut)}
        />
      </div>
    </Section>
  );
}
