import type { ComponentProps, ReactElement } from "react";
import type { Schemas } from "../api.ts";
import { Ask, Field, type Values } from "../parts/forms.tsx";
import { Badge, words } from "../parts/layout.tsx";

type User = Schemas["User"];

export function nameOf({ firstName, lastName, email, id }: User): string {
  return [firstName, lastName].filter(Boolean).join(" ") || email || id;
}

export function StatusBadge({ user: { status, enabled } }: { user: User }): ReactElement {
  if (status === "ACTIVE" && !enabled) return <Badge tone="warn">Disabled</Badge>;
  return <Badge tone={status === "ACTIVE" ? "good" : "warn"}>{words(status)}</Badge>;
}

type Props = Omit<ComponentProps<typeof Ask>, "onSubmit"> & { run(reason: string, value: Values): Promise<unknown> };

/** Every change that staff make needs a reason. */
export function AskWhy({ run, children, ...ask }: Props): ReactElement {
  return (
    <Ask {...ask} onSubmit={(value) => run(value("reason"), value)}>
      {children}
      <Field label="Reason" name="reason" hint="It goes into the audit trail." required />
    </Ask>
  );
}

const CREDENTIALS: Record<string, string> = {
  password: "Password",
  otp: "Authenticator app",
  "email-code": "Code by email",
  "recovery-authn-codes": "Recovery codes",
  "webauthn-passwordless": "Passkey",
};

export const credentialName = (type: string): string => CREDENTIALS[type] ?? type;
