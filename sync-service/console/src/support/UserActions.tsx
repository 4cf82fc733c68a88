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

const REPAIRS = [
  {
    verb: "unlock",
    label: t("Unlock"),
    question: t("Lift this account's lockout?"),
    done: t("The lockout is lifted."),
  },
  {
    verb: "end-sessions",
    label: t("End sessions"),
    question: t("Sign this person out everywhere?"),
    done: t("Signed out."),
  },
  {
    verb: "send-password-reset",
    label: t("Send a password reset"),
    question: t("Mail a link to choose a new password?"),
    done: t("The link is sent."),
  },
  { verb: "suspend", label: t("Suspend"), question: t("Suspend this account?"), done: t("The account is suspended.") },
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
        REPAIRS.filter(({ verb }) => applies[verb]).map(({ verb, ...ask }) => (
          <AskWhy
            key={verb}
            {...ask}
            run={(reason) => api.POST(`/api/v1/users/{id}/${verb}`, { params, body: { reason } })}
          />
        ))}
      {writable && user.status === "SUSPENDED" && (
        <AskWhy
          label={t("Reactivate")}
          question={t("Lift the suspension?")}
          done={t("The account is active again.")}
          run={(reason) => api.POST("/api/v1/users/{id}/reactivate", { params, body: { reason } })}
        />
      )}
      {writable && !user.serviceAccount && ["ACTIVE", "SUSPENDED"].includes(user.status) && (
        <Ask
          label={t("Preview a merge")}
          question={t("Which account should this one be merged into?")}
          done={null}
          onSubmit={(value) => preview(value("target"))}
        >
          <Field label={t("The account that survives")} name="target" hint={t("Its email or user id.")} required />
        </Ask>
      )}
      <Action
        done={t("The file is in your downloads.")}
        run={async () => download(`${user.id}.json`, await read(api.GET("/api/v1/users/{id}/export", { params })))}
      >
        {t("Export")}
      </Action>
      {mayChange && may("users:erase") && erasure && !erasure.finishedAt && (
        <AskWhy
          label={t("Cancel the erasure")}
          question={t("Keep this account?")}
          done={t("The account is active again.")}
          run={(reason) => api.POST("/api/v1/users/{id}/cancel-erasure", { params, body: { reason } })}
        />
      )}
      {writable &&
        user.status !== "MERGED" &&
        lastOwnerOf.length === 0 &&
        (!erasure || (may("users:erase") && !erasure.finishedAt)) && (
          <AskWhy
            label={t("Erase")}
            tone="danger"
            question={t("Close this account, and erase it in 30 days?")}
            done={t("The account is closed.")}
            run={(reason, value) =>
              api.DELETE("/api/v1/users/{id}", { params, body: { reason, now: value("now") === "on" } })
            }
          >
            {may("users:erase") && <Check name="now" label={t("Erase it now. This cannot be undone")} />}
          </AskWhy>
        )}
    </div>
  );
}
