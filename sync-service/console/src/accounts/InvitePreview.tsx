import type { ReactElement } from "react";
import type { Schemas } from "../base/api.ts";
import { Action } from "../base/forms.tsx";
import { Badge, Named, Notice } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { t, worded, words } from "../base/texts.ts";

export type Previewed = Schemas["InvitationList"] & { at: number };
type Row = Previewed["rows"][number];

const OUTCOMES = {
  invite: t("Will be invited"),
  member: t("Is a member"),
  invited: t("Is invited already"),
  repeated: t("Is listed twice"),
  blocked: t("Blocked or deleted in the list"),
  aboveYourRole: t("Needs a higher role than yours"),
  overLimit: t("Past this hour's limit"),
  invalid: t("Cannot be read"),
};

const TONES: Partial<Record<Row["outcome"], "good" | "warn" | "bad">> = {
  invite: "good",
  overLimit: "warn",
  aboveYourRole: "bad",
  invalid: "bad",
};

export const isHeldBack = ({ outcome }: Row): boolean => ["overLimit", "aboveYourRole", "invalid"].includes(outcome);

const needsLook = ({ outcome, role }: Row) =>
  Number(TONES[outcome] === "bad" || (outcome === "invite" && role === "OWNER"));

export function InvitePreview({
  rows,
  otherSheets,
  at,
  send,
}: Previewed & { send(rows: Row[]): Promise<unknown> }): ReactElement {
  const due = rows.filter(({ outcome }) => outcome === "invite");
  const byRole = [...new Set(due.map(({ role }) => role))].map(
    (role) => `${words(role)}: ${due.filter((row) => row.role === role).length}.`,
  );
  const later = rows.filter(({ outcome }) => outcome === "overLimit").length;
  const listed = rows.toSorted((a, b) => needsLook(b) - needsLook(a)).map((row, position) => ({ ...row, position }));
  return (
    <>
      <Notice>
        {t("Rows: {0}. To be invited: {1}.", rows.length, due.length)} {byRole.join(" ")}{" "}
        {t("Nothing has been sent yet.")}
      </Notice>
      {rows.some(({ problem }) => problem?.includes("role: ")) && (
        <Notice tone="warning">
          {t("If the list's roles are job titles, give everybody one role with the box above.")}
        </Notice>
      )}
      {otherSheets.length > 0 && (
        <Notice tone="warning">{t("These sheets were not read: {0}", otherSheets.join(", "))}</Notice>
      )}
      {later > 0 && (
        <Notice tone="warning">
          {t("You can send 200 invitations an hour. Bring the same list again later for the other {0}.", later)}
        </Notice>
      )}
      <Table
        label={t("Preview")}
        name={["invitation preview", at]}
        from={async ({ cursor, limit }) => {
          const end = Number(cursor ?? 0) + limit;
          return { data: listed.slice(end - limit, end), nextCursor: end < listed.length ? String(end) : null };
        }}
        idOf={({ position }) => `row ${position}`}
        empty={t("None.")}
        columns={{
          [t("Email")]: ({ email, line, problem }) => (
            <Named
              title={email || "–"}
              detail={[t("Line {0}", line), problem?.split(/: |; /).map(worded).join(": ")].filter(Boolean).join(" · ")}
            />
          ),
          [t("Role")]: ({ role, outcome }) => (outcome === "invalid" ? "–" : <Badge>{words(role)}</Badge>),
          [t("What happens")]: ({ outcome }) => <Badge tone={TONES[outcome]}>{OUTCOMES[outcome]}</Badge>,
        }}
      />
      <div className="actions">
        <Action tone="primary" done={t("The invitations are sent.")} disabled={due.length === 0} run={() => send(due)}>
          {t("Send invitations: {0}", due.length)}
        </Action>
      </div>
    </>
  );
}
