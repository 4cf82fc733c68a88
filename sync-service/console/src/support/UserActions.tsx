import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Check, Field } from "../base/fields.tsx";
import { download } from "../base/files.ts";
import { Action, Ask } from "../base/forms.tsx";
import { t } from "../base/texts.ts";
import { AskWhy, findPerson } from "./people.tsx";

interface Props {
  overview: Schemas["UserOverview"];
  may(permission: string): boolean;
}

const ACTIVE_USER_ACTIONS = [
  {
    verb: "unlock",
    label: t("userActions.unlock"),
    question: t("userActions.liftThisAccountLockout"),
    done: t("userActions.theLockoutIsLifted"),
  },
  {
    verb: "end-sessions",
    label: t("userActions.endSessions"),
    question: t("userActions.signThisPersonOutEverywhere"),
    done: t("common.signedOut"),
  },
  {
    verb: "send-password-reset",
    label: t("userActions.sendAPasswordReset"),
    question: t("userActions.mailLinkToChooseNew"),
    done: t("common.theLinkIsSent"),
  },
  {
    verb: "suspend",
    label: t("common.suspend"),
    question: t("userActions.suspendThisAccount"),
    done: t("userActions.theAccountIsSuspended"),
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
    const target = await findPerson(typed, user.id);
    const merge = await read(api.POST("/api/v1/merges/preview", { body: { sourceId: user.id, targetId: target.id } }));
    navigate(`/support/merges/${merge.id}`);
  }

  return (
    <div className="actions">
      {writable &&
        user.status === "ACTIVE" &&
        ACTIVE_USER_ACTIONS.filter(({ verb }) => applies[verb]).map(({ verb, label, question, done }) => (
          <AskWhy
            key={verb}
            label={label}
            question={question}
            done={done}
            run={(reason) => api.POST(`/api/v1/users/{id}/${verb}`, { params, body: { reason } })}
          />
        ))}
      {writable && user.status === "SUSPENDED" && (
        <AskWhy
          label={t("common.reactivate")}
          question={t("userActions.liftTheSuspension")}
          done={t("userActions.accountIsActiveAgain")}
          run={(reason) => api.POST("/api/v1/users/{id}/reactivate", { params, body: { reason } })}
        />
      )}
      {writable && !user.serviceAccount && ["ACTIVE", "SUSPENDED"].includes(user.status) && (
        <Ask
          label={t("common.previewAMerge")}
          question={t("userActions.mergeQuestion")}
          done={null}
          onSubmit={(value) => preview(value("target"))}
        >
          <Field
            label={t("userActions.theAccountThatSurvives")}
            name="target"
            hint={t("userActions.itsEmailOrUserId")}
            required
          />
        </Ask>
      )}
      <Action
        done={t("common.fileIsInYourDownloads")}
        run={async () => download(`${user.id}.json`, await read(api.GET("/api/v1/users/{id}/export", { params })))}
      >
        {t("userActions.export")}
      </Action>
      {mayChange && may("users:erase") && erasure && !erasure.finishedAt && (
        <AskWhy
          label={t("userActions.cancelTheErasure")}
          question={t("userActions.keepThisAccount")}
          done={t("userActions.accountIsActiveAgain")}
          run={(reason) => api.POST("/api/v1/users/{id}/cancel-erasure", { params, body: { reason } })}
        />
      )}
      {writable &&
        user.status !== "MERGED" &&
        lastOwnerOf.length === 0 &&
        (!erasure || (may("users:erase") && !erasure.finishedAt)) && (
          <AskWhy
            label={t("userActions.erase")}
            tone="danger"
            question={t("userActions.closeThisAccountAndErase")}
            done={t("userActions.theAccountIsClosed")}
            run={(reason, value) =>
              api.DELETE("/api/v1/users/{id}", { params, body: { reason, now: value("now") === "on" } })
            }
          >
            {may("users:erase") && <Check name="now" label={t("userActions.eraseItNow")} />}
          </AskWhy>
        )}
    </div>
  );
}
