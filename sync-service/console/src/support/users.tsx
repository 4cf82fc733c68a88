import type { ComponentProps, ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field } from "../base/fields.tsx";
import { DialogAction, type FormValues } from "../base/forms.tsx";
import { Badge } from "../base/layout.tsx";
import { labelFor, t } from "../base/texts.ts";

type User = Schemas["User"];

export function nameOf({ firstName, lastName, email, username, id }: User): string {
  return [firstName, lastName].filter(Boolean).join(" ") || email || username || id;
}

export function UserStatusBadge({ user: { status, enabled } }: { user: User }): ReactElement {
  if (status === "ACTIVE" && !enabled) return <Badge tone="warn">{t("common.disabled")}</Badge>;
  return <Badge tone={status === "ACTIVE" ? "good" : "warn"}>{labelFor(status)}</Badge>;
}

type Props = Omit<ComponentProps<typeof DialogAction>, "onSubmit"> & {
  run(reason: string, value: FormValues): Promise<unknown>;
};

/**
 * A confirmation dialog with a required reason field, because every change by staff must record a reason for the audit
 * trail.
 */
export function ActionWithReason({ run, children, ...dialogProps }: Props): ReactElement {
  return (
    <DialogAction {...dialogProps} onSubmit={(value) => run(value("reason"), value)}>
      {children}
      <Field label={t("common.reason")} name="reason" hint={t("people.itGoesIntoAuditTrail")} required />
    </DialogAction>
  );
}

const CREDENTIALS: Record<string, string> = {
  password: t("common.password"),
  otp: t("common.authenticatorApp"),
  webauthn: t("common.securityKey"),
  "email-code": t("common.codeByEmail"),
  "recovery-authn-codes": t("common.recoveryCodes"),
  "webauthn-passwordless": t("common.passkey"),
};

export const credentialName = (type: string): string => CREDENTIALS[type] ?? type;

/**
 * Finds the user with exactly this email or id, ignoring deleted users and the user id `except`. Throws if there is
 * none.
 */
export async function findUser(typed: string, except?: string): Promise<User> {
  const { data } = await bodyOf(api.GET("/api/v1/support/search", { params: { query: { q: typed } } }));
  const others = data.filter(({ id, deletedAt }) => id !== except && !deletedAt);
  const found = others.find(({ id, email }) => [id, email].includes(typed.trim().toLowerCase()));
  if (!found) throw new Error(t("people.noOtherAccountHasExactly"));
  return found;
}
