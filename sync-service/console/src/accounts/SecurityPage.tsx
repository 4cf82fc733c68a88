import type { ReactElement, ReactNode } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Badge, Page, Row, Rows, Section } from "../base/layout.tsx";
import { signIn } from "../base/session.ts";
import { formatDateTime, t } from "../base/texts.ts";
import { isTenantScoped } from "./rights.ts";

interface CredentialType {
  type: string;
  title: string;
  about: string;
  action: string;
  /** The button's label once the user has a credential of this type. If omitted, they cannot add or replace one. */
  labelIfPresent?: string;
}

const SIGN_IN_METHODS: CredentialType[] = [
  {
    type: "password",
    title: t("common.password"),
    about: t("security.signInWithYourEmail"),
    action: "UPDATE_PASSWORD",
    labelIfPresent: t("common.change"),
  },
  {
    type: "webauthn-passwordless",
    title: t("common.passkey"),
    about: t("security.yourFingerprintFaceOrScreen"),
    action: "webauthn-register-passwordless",
    labelIfPresent: t("security.addAnother"),
  },
];

const SECOND_FACTORS: CredentialType[] = [
  {
    type: "otp",
    title: t("common.authenticatorApp"),
    about: t("security.codeFromApp"),
    action: "CONFIGURE_TOTP",
    labelIfPresent: t("security.addAnother"),
  },
  {
    type: "webauthn",
    title: t("common.securityKey"),
    about: t("security.aboutSecurityKey"),
    action: "webauthn-register",
    labelIfPresent: t("security.addAnother"),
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
    labelIfPresent: t("security.replace"),
  },
];

/**
 * The credential types to show when the realm uses its own login flow instead of Cloaksync's. Such a flow may never ask
 * for the other types, and it lacks our page for removing a credential.
 */
const TYPES_IN_ANY_REALM = ["password", "otp"];

/** A button that starts an action on Keycloak's hosted pages, so that the console never handles a credential. */
function HostedAction({
  action,
  danger,
  children,
}: {
  action: string;
  danger?: boolean;
  children: string;
}): ReactElement {
  return (
    <Action tone={danger ? "danger" : undefined} successMessage={null} run={() => signIn({ action })}>
      {children}
    </Action>
  );
}

interface Props {
  me: Schemas["Context"];
  credentials: Schemas["Credential"][];
  providers: { key: string; name: string }[];
}

/**
 * Returns the reason why Keycloak's hosted page would refuse to remove this credential or provider link, or undefined
 * if it can be removed. `id` is a credential's id or a provider's alias.
 */
function whyNotRemovable({ me, credentials, providers }: Props, id: string): string | undefined {
  const remainingTypes = credentials.filter((each) => each.id !== id).map(({ type }) => type);
  const isOtherSignInProvider = (alias: string) =>
    alias !== id && (alias.startsWith("sso-") || providers.some(({ key }) => key === alias));
  if (
    !SIGN_IN_METHODS.some(({ type }) => remainingTypes.includes(type)) &&
    !me.user.identities.some(({ provider }) => isOtherSignInProvider(provider))
  )
    return t("security.lastMethod");
  return isStaff(me) && !remainingTypes.includes("otp") && !remainingTypes.includes("webauthn")
    ? t("security.staffMustKeepOne")
    : undefined;
}

const isStaff = ({ permissions, stepUpRequired }: Props["me"]) =>
  stepUpRequired || permissions.includes("operations:read");

function RemoveButton({ id, label, ...props }: Props & { id: string; label: string }): ReactNode {
  if (!props.me.hostedLogin) return null;
  const reason = whyNotRemovable(props, id);
  return reason ? (
    <small>{reason}</small>
  ) : (
    <HostedAction action={`cloaksync-remove:${id}`} danger>
      {label}
    </HostedAction>
  );
}

function Credentials({ types, ...props }: Props & { types: CredentialType[] }): ReactElement {
  const { me, credentials } = props;
  const hasAny = credentials.some((each) => types.some(({ type }) => type === each.type));
  const canBeAdded = (type: string) => {
    if (type === "email-code") return me.user.email !== null && !isStaff(me);
    return type === "recovery-authn-codes" ? hasAny : true;
  };
  const rows = types
    .filter(({ type }) => me.hostedLogin || TYPES_IN_ANY_REALM.includes(type))
    .flatMap(({ type, title, about, action, labelIfPresent }) => {
      const existing = credentials.filter((credential) => credential.type === type);
      if (existing.length === 0 && canBeAdded(type))
        return (
          <Row key={type} title={title} detail={about}>
            <HostedAction action={action}>{t("security.setUp")}</HostedAction>
          </Row>
        );
      return existing.map(({ id, createdAt }, index) => (
        <Row
          key={id}
          title={title}
          badge={<Badge tone="good">{t("security.on")}</Badge>}
          detail={createdAt && t("common.addedTime", { time: formatDateTime(createdAt) })}
        >
          <RemoveButton {...props} id={id} label={t("common.remove")} />
          {labelIfPresent && index === 0 && <HostedAction action={action}>{labelIfPresent}</HostedAction>}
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
              <RemoveButton {...props} id={key} label={t("security.disconnect")} />
            ) : (
              <HostedAction action={`idp_link:${key}`}>{t("security.connect")}</HostedAction>
            )}
          </Row>
        );
      })}
    </Rows>
  );
}

async function readMethods(): Promise<Omit<Props, "me">> {
  const [credentials, methods] = await Promise.all([
    bodyOf(api.GET("/api/v1/me/credentials")),
    bodyOf(api.GET("/api/v1/auth/providers", { params: { query: { app: "console" } } })),
  ]);
  return { credentials: credentials.data, providers: methods.data.filter(({ key }) => key !== "email") };
}

export function SecurityPage({ me }: Pick<Props, "me">): ReactElement {
  if (isTenantScoped(me)) return <Page title={t("common.security")} about={t("security.managed")} />;
  return (
    <Page title={t("common.security")}>
      <Load queryKey={["methods"]} queryFn={readMethods}>
        {(methods) => (
          <>
            <Section title={t("security.signingIn")}>
              <Credentials types={SIGN_IN_METHODS} me={me} {...methods} />
            </Section>
            <Section title={t("common.secondFactor")} about={t("security.askedForAfterYourPassword")}>
              <Credentials types={SECOND_FACTORS} me={me} {...methods} />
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
