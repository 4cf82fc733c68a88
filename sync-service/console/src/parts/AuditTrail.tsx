import type { ReactElement } from "react";
import type { Schemas } from "../api.ts";
import { List } from "./data.tsx";
import { Row, when, words } from "./layout.tsx";

const REASONS = new Map(
  Object.entries({
    domainNotVerified: "the email is not in a verified domain",
    reservedDomain: "the email is in a reserved domain",
    noEmail: "the provider sent no email",
    ssoStaff: "the account is a staff member's",
    ssoRequired: "single sign-on is required",
    accountOutsideTenant: "the account's own email is outside your domains",
    invalid_signature: "the signature was missing or wrong",
    invalid_user_credentials: "a wrong password or code",
    identity_provider_login_failure: "the provider's answer was refused; a test will say why",
  }),
);

function describe({ actorEmail, userEmail, details }: Schemas["AuditRecord"]): string {
  const { reason, error, email, domain, role, to } = details ?? {};
  const cause = reason ?? error;
  const parts = [
    userEmail ?? email,
    domain,
    role ?? to,
    actorEmail !== userEmail && actorEmail && `by ${actorEmail}`,
    cause && (REASONS.get(String(cause)) ?? cause),
  ];
  return parts.filter(Boolean).join(" · ");
}

interface Props {
  name: unknown[];
  from(cursor: string | undefined): Promise<{ data: Schemas["AuditRecord"][]; nextCursor: string | null }>;
}

export function AuditTrail(props: Props): ReactElement {
  return (
    <List {...props} empty="Nothing has happened yet.">
      {(record) => (
        <Row key={record.id} title={words(record.action)} detail={describe(record)}>
          <small>{when(record.at)}</small>
        </Row>
      )}
    </List>
  );
}
