import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { download } from "../parts/files.ts";
import { Action, Ask, Check, Field } from "../parts/forms.tsx";
import { AskWhy } from "./people.tsx";

interface Props {
  overview: Schemas["UserOverview"];
  may(permission: string): boolean;
}

const REPAIRS = [
  { verb: "unlock", label: "Unlock", question: "Lift this account's lockout?" },
  { verb: "end-sessions", label: "End sessions", question: "Sign this person out everywhere?" },
  { verb: "send-password-reset", label: "Send a password reset", question: "Mail a link to choose a new password?" },
  { verb: "suspend", label: "Suspend", question: "Suspend this account?" },
] as const;

export function UserActions({ overview: { user, erasure }, may }: Props): ReactElement {
  const params = { path: { id: user.id } };
  const [, navigate] = useLocation();
  const writable = may("users:write");

  async function preview(typed: string): Promise<void> {
    const { data } = await read(api.GET("/api/v1/support/search", { params: { query: { q: typed } } }));
    const others = data.filter(({ id, deletedAt }) => id !== user.id && !deletedAt);
    const target = others.length === 1 ? others[0] : others.find(({ email }) => email === typed.trim().toLowerCase());
    if (!target)
      throw new Error(
        others.length > 1 ? "Several accounts match. Give an email or a user id." : "No other account matches.",
      );
    const merge = await read(api.POST("/api/v1/merges/preview", { body: { sourceId: user.id, targetId: target.id } }));
    navigate(`/merges/${merge.id}`);
  }

  return (
    <div className="actions">
      {writable &&
        user.status === "ACTIVE" &&
        REPAIRS.map(({ verb, ...ask }) => (
          <AskWhy
            key={verb}
            {...ask}
            run={(reason) => api.POST(`/api/v1/users/{id}/${verb}`, { params, body: { reason } })}
          />
        ))}
      {writable && user.status === "SUSPENDED" && (
        <AskWhy
          label="Reactivate"
          question="Lift the suspension?"
          run={(reason) => api.POST("/api/v1/users/{id}/reactivate", { params, body: { reason } })}
        />
      )}
      {writable && ["ACTIVE", "SUSPENDED"].includes(user.status) && (
        <Ask
          label="Preview a merge"
          question="Which account should this one be merged into?"
          onSubmit={(value) => preview(value("target"))}
        >
          <Field label="The account that survives" name="target" hint="Its email or user id." required />
        </Ask>
      )}
      <Action
        run={async () => download(`${user.id}.json`, await read(api.GET("/api/v1/users/{id}/export", { params })))}
      >
        Export
      </Action>
      {may("users:erase") && erasure && !erasure.finishedAt && (
        <AskWhy
          label="Cancel the erasure"
          question="Keep this account?"
          run={(reason) => api.POST("/api/v1/users/{id}/cancel-erasure", { params, body: { reason } })}
        />
      )}
      {writable && user.status !== "MERGED" && !erasure?.finishedAt && (
        <AskWhy
          label="Erase"
          tone="danger"
          question="Close this account, and erase it in 30 days?"
          run={(reason, value) =>
            api.DELETE("/api/v1/users/{id}", { params, body: { reason, now: value("now") === "on" } })
          }
        >
          {may("users:erase") && <Check name="now" label="Erase it now. This cannot be undone" />}
        </AskWhy>
      )}
    </div>
  );
}
