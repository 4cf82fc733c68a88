import type { ReactElement } from "react";
import { api, read, type Schemas } from "../api.ts";
import { List, Load } from "../parts/data.tsx";
import { Badge, Row, Section, when } from "../parts/layout.tsx";
import { signIn } from "../session.ts";

interface Kind {
  type: string;
  title: string;
  about: string;
  action: string;
  /** The button's text once the person has one. Without it, there is no second. */
  again?: string;
}

const WAYS_IN: Kind[] = [
  {
    type: "password",
    title: "Password",
    about: "Sign in with your email.",
    action: "UPDATE_PASSWORD",
    again: "Change",
  },
  {
    type: "webauthn-passwordless",
    title: "Passkey",
    about: "Your fingerprint, face or screen lock.",
    action: "webauthn-register-passwordless",
    again: "Add another",
  },
];

const FACTORS: Kind[] = [
  {
    type: "otp",
    title: "Authenticator app",
    about: "A code from an app on your phone.",
    action: "CONFIGURE_TOTP",
    again: "Add another",
  },
  {
    type: "email-code",
    title: "Code by email",
    about: "Weaker than an app, and better than nothing.",
    action: "cloaksync-add-email-factor",
  },
  {
    type: "recovery-authn-codes",
    title: "Recovery codes",
    about: "For when you lose your second factor.",
    action: "CONFIGURE_RECOVERY_AUTHN_CODES",
    again: "Replace",
  },
];

/** Credentials never pass through this page: each button leads to a hosted one. */
function Hosted({ action, danger, children }: { action: string; danger?: boolean; children: string }): ReactElement {
  return (
    <button type="button" className={danger ? "button danger" : "button"} onClick={() => signIn({ action })}>
      {children}
    </button>
  );
}

function Credentials({ kinds }: { kinds: Kind[] }): ReactElement {
  return (
    <Load name={["credentials"]} from={() => read(api.GET("/api/v1/me/credentials"))}>
      {({ data }) => (
        <ul className="rows">
          {kinds.flatMap(({ type, title, about, action, again }) => {
            const held = data.filter((credential) => credential.type === type);
            if (held.length === 0)
              return (
                <Row key={type} title={title} detail={about}>
                  <Hosted action={action}>Set up</Hosted>
                </Row>
              );
            return held.map(({ id, createdAt }, index) => (
              <Row
                key={id}
                title={title}
                badge={<Badge tone="good">On</Badge>}
                detail={createdAt && `Added ${when(createdAt)}`}
              >
                {again && index === 0 && <Hosted action={action}>{again}</Hosted>}
                <Hosted action={`cloaksync-remove:${id}`} danger>
                  Remove
                </Hosted>
              </Row>
            ));
          })}
        </ul>
      )}
    </Load>
  );
}

export function SignInMethods({ me }: { me: Schemas["Context"] }): ReactElement {
  const others = async () => ({
    data: (await read(api.GET("/api/v1/auth/providers"))).data.filter(({ key }) => key !== "email"),
    nextCursor: null,
  });
  return (
    <>
      <Section title="Signing in">
        <Credentials kinds={WAYS_IN} />
      </Section>
      <Section title="Second factor" about="Asked for after your password or a connected account.">
        <Credentials kinds={FACTORS} />
      </Section>
      <Section title="Connected accounts">
        <List name={["providers"]} from={others} empty="No other way of signing in is offered.">
          {({ key, name }) => {
            const link = me.user.identities.find(({ provider }) => provider === key);
            return (
              <Row key={key} title={name} badge={link && <Badge tone="good">Connected</Badge>} detail={link?.username}>
                {link ? (
                  <Hosted action={`cloaksync-remove:${key}`} danger>
                    Disconnect
                  </Hosted>
                ) : (
                  <Hosted action={`idp_link:${key}`}>Connect</Hosted>
                )}
              </Row>
            );
          }}
        </List>
      </Section>
    </>
  );
}
