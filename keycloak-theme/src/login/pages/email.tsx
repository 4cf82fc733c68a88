import type { ReactElement } from "react";
import type { PageProps } from "../KcContext.ts";
import { Cancel, EmailField, Form, Submit } from "../parts/form.tsx";
import { Shell } from "../parts/Shell.tsx";
import { t } from "../texts/index.ts";

export function ChangeEmail({ page }: PageProps<"change-email.ftl">): ReactElement {
  const textPrefix = page.current ? "changeEmail" : "addEmail";
  return (
    <Shell page={page} title={t(`${textPrefix}Title`)} lead={t(`${textPrefix}Lead`, { email: page.current })}>
      <Form action={page.url.loginAction}>
        <EmailField label={t("newEmail")} name="email" autoComplete="email" defaultValue={page.typed} autoFocus />
        <Submit />
        <Cancel page={page} />
      </Form>
    </Shell>
  );
}

export function UndoEmail({ page }: PageProps<"undo-email.ftl">): ReactElement {
  const { state, email } = page;
  const realmPath = location.pathname.replace(/\/cloaksync-undo-email\/.*/, "");
  return (
    <Shell page={page} title={t(`${state}UndoTitle`)} lead={t(`${state}UndoLead`, { email })}>
      {state === "ask" && (
        <Form action={location.pathname}>
          <Submit>{t("undoChange")}</Submit>
        </Form>
      )}
      {state === "done" && (
        <a className="button primary" href={`${realmPath}/login-actions/reset-credentials`}>
          {t("resetTitle")}
        </a>
      )}
      {state === "over" && (
        <a className="button" href={`${realmPath}/cloaksync-start-over`}>
          {t("signIn")}
        </a>
      )}
    </Shell>
  );
}
