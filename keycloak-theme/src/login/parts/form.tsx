import { type ComponentProps, type ReactElement, type ReactNode, useId, useRef, useState } from "react";
import type { KcContext } from "../KcContext.ts";
import { t } from "../texts/index.ts";

/**
 * A form that ignores a second submit within three seconds. The session code in Keycloak's action URL is single-use, so
 * a double click would otherwise end on the "page expired" page.
 */
export function Form({ action, children }: { action: string; children: ReactNode }): ReactElement {
  const sentAt = useRef(0);
  return (
    <form
      className="stack"
      method="post"
      action={action}
      onSubmit={(event) => {
        if (Date.now() - sentAt.current < 3_000) event.preventDefault();
        else sentAt.current = Date.now();
      }}
    >
      {children}
    </form>
  );
}

type FieldProps = ComponentProps<"input"> & { label: string; hint?: string; adornment?: ReactNode };

export function Field({ label, hint, adornment, ...input }: FieldProps): ReactElement {
  const id = useId();
  const failed = input.autoFocus && window.kcContext?.message?.type === "error";
  const control = (
    <input id={id} aria-invalid={failed} aria-describedby={failed ? "message" : hint && `${id}-hint`} {...input} />
  );
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {adornment ? (
        <div className="revealable">
          {control}
          {adornment}
        </div>
      ) : (
        control
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function EmailField(props: Partial<FieldProps>): ReactElement {
  return (
    <Field
      label={t("email")}
      name="username"
      inputMode="email"
      autoComplete="username"
      autoCapitalize="none"
      spellCheck={false}
      required
      {...props}
    />
  );
}

export function PasswordField(props: FieldProps): ReactElement {
  const [shown, setShown] = useState(false);
  const toggle = (
    <button type="button" className="link" onClick={() => setShown(!shown)}>
      {t(shown ? "hide" : "show")}
    </button>
  );
  return <Field type={shown ? "text" : "password"} name="password" required adornment={toggle} {...props} />;
}

/** An input for a one-time code. It has no `maxLength`, which would truncate a code that is pasted with spaces. */
export function CodeField(props: Partial<FieldProps>): ReactElement {
  return (
    <Field
      label={t("code")}
      name="code"
      className="code"
      inputMode="numeric"
      autoComplete="one-time-code"
      required
      autoFocus
      {...props}
    />
  );
}

export function Submit({ children = t("continue"), ...button }: ComponentProps<"button">): ReactElement {
  return (
    <button type="submit" className="button primary" {...button}>
      {children}
    </button>
  );
}

/** A submit button styled as a link, such as "Resend". It submits the form even if required fields are empty. */
export function SecondarySubmit({ value = "true", ...button }: ComponentProps<"button">): ReactElement {
  return <button type="submit" className="link" formNoValidate value={value} {...button} />;
}

/** A cancel button, shown only in an application-initiated action: one that the user started from an app. */
export function Cancel({ page }: { page: { isAppInitiatedAction?: boolean } }): ReactElement | null {
  return page.isAppInitiatedAction ? (
    <div className="aside">
      <SecondarySubmit name="cancel-aia">{t("cancel")}</SecondarySubmit>
    </div>
  ) : null;
}

/** A link that restarts the sign-in. It is hidden in an application-initiated action, which shows `Cancel` instead. */
export function StartOver({ page }: { page: Pick<KcContext, "url" | "isAppInitiatedAction"> }): ReactElement | null {
  return page.isAppInitiatedAction ? null : <a href={page.url.loginRestartFlowUrl}>{t("startOver")}</a>;
}
