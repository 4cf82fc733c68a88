import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { CheckboxField, Field } from "../base/fields.tsx";
import { download } from "../base/files.ts";
import { Action, DialogAction } from "../base/forms.tsx";
import { t } from "../base/texts.ts";
import { ActionWithReason, findUser } from "./users.tsx";

interface Props {
  overview: Schemas["UserOverview"];
  may(permission: string): boolean;
}

const ACTIVE_USER_ACTIONS = [
  {
    verb: "unlock",
    label: t("userActions.unlock"),
    question: t("userActions.liftThisAccountLockout"),
    successMessage: t("userActions.theLockoutIsLifted"),
  },
  {
    verb: "end-sessions",
    label: t("userActions.endSessions"),
    question: t("userActions.signThisPersonOutEverywhere"),
    successMessage: t("common.signedOut"),
  },
  {
    verb: "send-password-reset",
    label: t("userActions.sendAPasswordReset"),
    question: t("userActions.mailLinkToChooseNew"),
    successMessage: t("common.theLinkIsSent"),
  },
  {
    verb: "suspend",
    label: t("common.suspend"),
    question: t("userActions.suspendThisAccount"),
    successMessage: t("userActions.theAccountIsSuspended"),
  },
] as const;

export function UserActions({ overview, may }: Props): ReactElement {
  const { user, erasure, lockout, sessions, mayChange, lastOwnerOf } = overview;
  const applies = {
    unlock: lockout,
    "end-sessions": sessions.length > 0,
    "send-password-reset": user.email && user.enabled,
    suspend: true,
  };
  const params = { path: { id: user.id } };
  const [, navigate] = useLocation();
  const writable = mayChange && may("users:write");

  async function preview(typed: string): Promise<void> {
    const target = await findUser(typed, user.id);
    const merge = await bodyOf(
      api.POST("/api/v1/merges/preview", { body: { sourceId: user.id, targetId: target.id } }),
    );
    navigate(`/support/merges/${merge.id}`);
  }

  return (
    <div className="actions">
      {writable &&
        user.status === "ACTIVE" &&
        ACTIVE_USER_ACTIONS.filter(({ verb }) => applies[verb]).map(({ verb, label, question, successMessage }) => (
          <ActionWithReason
            key={verb}
            label={label}
            question={question}
            successMessage={successMessage}
            run={(reason) => api.POST(`/api/v1/users/{id}/${verb}`, { params, body: { reason } })}
          />
        ))}
      {writable && user.status === "SUSPENDED" && (
        <ActionWithReason
          label={t("common.reactivate")}
          question={t("userActions.liftTheSuspension")}
          successMessage={t("userActions.accountIsActiveAgain")}
          run={(reason) => api.POST("/api/v1/users/{id}/reactivate", { params, body: { reason } })}
        />
      )}
      {writable && !user.serviceAccount && ["ACTIVE", "SUSPENDED"].includes(user.status) && (
        <DialogAction
          label={t("common.previewAMerge")}
          question={t("userActions.mergeQuestion")}
          successMessage={null}
          onSubmit={(value) => preview(value("target"))}
        >
          <Field
            label={t("userActions.theAccountThatSurvives")}
            name="target"
            hint={t("userActions.itsEmailOrUserId")}
            required
          />
        </DialogAction>
      )}
      <Action
        successMessage={t("common.fileIsInYourDownloads")}
        run={async () => download(`${user.id}.json`, await bodyOf(api.GET("/api/v1/users/{id}/export", { params })))}
      >
        {t("userActions.export")}
      </Action>
      {mayChange && may("users:erase") && erasure && !erasure.finishedAt && (
        <ActionWithReason
          label={t("userActions.cancelTheErasure")}
          question={t("userActions.keepThisAccount")}
          successMessage={t("userActions.accountIsActiveAgain")}
          run={(reason) => api.POST("/api/v1/users/{id}/cancel-erasure", { params, body: { reason } })}
        />
      )}
      {writable &&
        user.status !== "MERGED" &&
        lastOwnerOf.length === 0 &&
        (!erasure || (may("users:erase") && !erasure.finishedAt)) && (
          <ActionWithReason
            label={t("userActions.erase")}
            tone="danger"
            question={t("userActions.closeThisAccountAndErase")}
            successMessage={t("userActions.theAccountIsClosed")}
            run={(reason, value) =>
              api.DELETE("/api/v1/users/{id}", { params, body: { reason, now: value("now") === "on" } })
            }
          >
            {may("users:erase") && <CheckboxField name="now" label={t("userActions.eraseItNow")} />}
          </ActionWithReason>
        )}
    </div>
  );
}
