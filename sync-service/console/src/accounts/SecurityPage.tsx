import type { ReactElement, ReactNode } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Badge, Page, Row, Rows, Section } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { t, when } from "../base/texts.ts";
import { isTenantScoped } from "./rights.ts";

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
    title: t("common.password"),
    about: t("security.signInWithYourEmail"),
    action: "UPDATE_PASSWORD",
    again: t("common.change"),
  },
  {
    type: "webauthn-passwordless",
    title: t("common.passkey"),
    about: t("security.yourFingerprintFaceOrScreen"),
    action: "webauthn-register-passwordless",
    again: t("security.addAnother"),
  },
];

const FACTORS: Kind[] = [
  {
    type: "otp",
    title: t("common.authenticatorApp"),
    about: t("security.codeFromApp"),
    action: "CONFIGURE_TOTP",
    again: t("security.addAnother"),
  },
  {
    type: "webauthn",
    title: t("common.securityKey"),
    about: t("security.aboutSecurityKey"),
    action: "webauthn-register",
    again: t("security.addAnother"),
  },
  {
    type: "email-code",
    title: t("common.codeByEmail"),
    about: t("security.aboutEmailCode"),
    action: "cloaksync-add-email-factor",
  },
  {
    type: "recovery-authn-codes",
    title: t("common.recoveryCodes"),
    about: t("security.aboutRecoveryCodes"),
    action: "CONFIGURE_RECOVERY_AUTHN_CODES",
    again: t("security.replace"),
  },
];

/** A realm's own sign-in may never ask for the others, and has no page of ours to remove one. */
const IN_ANY_REALM = ["password", "otp"];

/** Credentials never pass through this page: each button leads to a hosted one. */
function Hosted({ action, danger, children }: { action: string; danger?: boolean; children: string }): ReactElement {
  return (
    <Action tone={danger ? "danger" : undefined} done={null} run={() => signIn({ action })}>
      {children}
    </Action>
  );
}

interface Props {
  me: Schemas["Context"];
  credentials: Schemas["Credential"][];
  providers: { key: string; name: string }[];
}

/** Why the hosted page would refuse to remove this credential or link, if it would. */
function whyItStays({ me, credentials, providers }: Props, id: string): string | undefined {
  const left = credentials.filter((each) => each.id !== id).map(({ type }) => type);
  const signsIn = (alias: string) =>
    alias !== id && (alias.startsWith("sso-") || providers.some(({ key }) => key === alias));
  if (!WAYS_IN.some(({ type }) => left.includes(type)) && !me.user.identities.some(({ provider }) => signsIn(provider)))
    return t("security.lastMethod");
  return isStaff(me) && !left.includes("otp") && !left.includes("webauthn")
    ? t("security.staffMustKeepOne")
    : undefined;
}

const isStaff = ({ permissions, stepUpRequired }: Props["me"]) =>
  stepUpRequired || permissions.includes("operations:read");

function Removal({ id, label, ...props }: Props & { id: string; label: string }): ReactNode {
  if (!props.me.hostedLogin) return null;
  const reason = whyItStays(props, id);
  return reason ? (
    <small>{reason}</small>
  ) : (
    <Hosted action={`cloaksync-remove:${id}`} danger>
      {label}
    </Hosted>
  );
}

function Credentials({ among, ...props }: Props & { among: Kind[] }): ReactElement {
  const { me, credentials } = props;
  const hasAny = credentials.some((each) => among.some(({ type }) => type === each.type));
  const canBeAdded = (type: string) => {
    if (type === "email-code") return me.user.email !== null && !isStaff(me);
    return type === "recovery-authn-codes" ? hasAny : true;
  };
  const rows = among
    .filter(({ type }) => me.hostedLogin || IN_ANY_REALM.includes(type))
    .flatMap(({ type, title, about, action, again }) => {
      const held = credentials.filter((credential) => credential.type === type);
      if (held.length === 0 && canBeAdded(type))
        return (
          <Row key={type} title={title} detail={about}>
            <Hosted action={action}>{t("security.setUp")}</Hosted>
          </Row>
        );
      return held.map(({ id, createdAt }, index) => (
        <Row
          key={id}
          title={title}
          badge={<Badge tone="good">{t("security.on")}</Badge>}
          detail={createdAt && t("common.addedTime", { time: when(createdAt) })}
        >
          <Removal {...props} id={id} label={t("common.remove")} />
          {again && index === 0 && <Hosted action={action}>{again}</Hosted>}
        </Row>
      ));
    });
  return <ul className="rows">{rows}</ul>;
}

function Providers(props: Props): ReactElement {
  return (
    <Rows empty={t("security.noProviders")}>
      {props.providers.map(({ key, name }) => {
        const link = props.me.user.identities.find(({ provider }) => provider === key);
        return (
          <Row
            key={key}
            title={name}
            badge={link && <Badge tone="good">{t("security.connected")}</Badge>}
            detail={link?.username}
          >
            {link ? (
              <Removal {...props} id={key} label={t("security.disconnect")} />
            ) : (
              <Hosted action={`idp_link:${key}`}>{t("security.connect")}</Hosted>
            )}
          </Row>
        );
      })}
    </Rows>
  );
}

async function readMethods(): Promise<Omit<Props, "me">> {
  const [credentials, methods] = await Promise.all([
    read(api.GET("/api/v1/me/credentials")),
    read(api.GET("/api/v1/auth/providers", { params: { query: { app: "console" } } })),
  ]);
  return { credentials: credentials.data, providers: methods.data.filter(({ key }) => key !== "email") };
}

export function SecurityPage({ me }: Pick<Props, "me">): ReactElement {
  if (isTenantScoped(me)) return <Page title={t("common.security")} about={t("security.managed")} />;
  return (
    <Page title={t("common.security")}>
      <Load name={["methods"]} from={readMethods}>
        {(methods) => (
          <>
            <Section title={t("security.signingIn")}>
              <Credentials among={WAYS_IN} me={me} {...methods} />
            </Section>
            <Section title={t("common.secondFactor")} about={t("security.askedForAfterYourPassword")}>
              <Credentials among={FACTORS} me={me} {...methods} />
            </Section>
            <Section title={t("security.connectedAccounts")}>
              <Providers me={me} {...methods} />
            </Section>
          </>
        )}
      </Load>
    </Page>
  );
}
