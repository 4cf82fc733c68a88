import type { ReactElement } from "react";
import type { Schemas } from "../base/api.ts";
import { Action } from "../base/forms.tsx";
import { Badge, Notice, TitleAndDetail } from "../base/layout.tsx";
import { Table } from "../base/table.tsx";
import { format, labelFor, t } from "../base/texts.ts";

/** `at` is when the preview was fetched. It gives each preview its own query key. */
export type InviteListPreview = Schemas["InvitationList"] & { at: number };
type Row = InviteListPreview["rows"][number];

const OUTCOMES = {
  invite: t("invitePreview.willBeInvited"),
  member: t("common.isAMember"),
  invited: t("invitePreview.isInvitedAlready"),
  repeated: t("invitePreview.isListedTwice"),
  blocked: t("invitePreview.blockedOrDeletedInList"),
  aboveYourRole: t("invitePreview.needsHigherRoleThanYours"),
  overLimit: t("invitePreview.pastThisHourLimit"),
  invalid: t("invitePreview.cannotBeRead"),
};

const TONES: Partial<Record<Row["outcome"], "good" | "warn" | "bad">> = {
  invite: "good",
  overLimit: "warn",
  aboveYourRole: "bad",
  invalid: "bad",
};

export const isRejected = ({ outcome }: Row): boolean => ["overLimit", "aboveYourRole", "invalid"].includes(outcome);

const reviewPriority = ({ outcome, role }: Row) =>
  Number(TONES[outcome] === "bad" || (outcome === "invite" && role === "OWNER"));

export function InvitePreview({
  rows,
  otherSheets,
  at,
  send,
}: InviteListPreview & { send(rows: Row[]): Promise<unknown> }): ReactElement {
  const rowsToInvite = rows.filter(({ outcome }) => outcome === "invite");
  const byRole = [...new Set(rowsToInvite.map(({ role }) => role))].map(
    (role) => `${labelFor(role)}: ${rowsToInvite.filter((row) => row.role === role).length}.`,
  );
  const overLimitCount = rows.filter(({ outcome }) => outcome === "overLimit").length;
  const sortedRows = rows
    .toSorted((a, b) => reviewPriority(b) - reviewPriority(a))
    .map((row, position) => ({ ...row, position }));
  return (
    <>
      <Notice>
        {t("invitePreview.summary", { rows: rows.length, invited: rowsToInvite.length })} {byRole.join(" ")}{" "}
        {t("invitePreview.nothingHasBeenSentYet")}
      </Notice>
      {rows.some(({ problem }) => problem?.includes("role: ")) && (
        <Notice tone="warning">{t("invitePreview.jobTitlesHint")}</Notice>
      )}
      {otherSheets.length > 0 && (
        <Notice tone="warning">{t("invitePreview.theseSheetsWereNotRead", { names: otherSheets.join(", ") })}</Notice>
      )}
      {overLimitCount > 0 && (
        <Notice tone="warning">{t("invitePreview.hourlyLimit", { count: overLimitCount })}</Notice>
      )}
      <Table
        label={t("invitePreview.preview")}
        queryKey={["invitation preview", at]}
        queryFn={async ({ cursor, limit }) => {
          const end = Number(cursor ?? 0) + limit;
          return { data: sortedRows.slice(end - limit, end), nextCursor: end < sortedRows.length ? String(end) : null };
        }}
        idOf={({ position }) => `row ${position}`}
        empty={t("common.none")}
        columns={{
          [t("common.email")]: ({ email, line, problemMessages }) => (
            <TitleAndDetail
              title={email || "–"}
              detail={[t("invitePreview.line", { line }), problemMessages?.map(format).join("; ")]
                .filter(Boolean)
                .join(" · ")}
            />
          ),
          [t("common.role")]: ({ role, outcome }) => (outcome === "invalid" ? "–" : <Badge>{labelFor(role)}</Badge>),
          [t("invitePreview.whatHappens")]: ({ outcome }) => <Badge tone={TONES[outcome]}>{OUTCOMES[outcome]}</Badge>,
        }}
      />
      <div className="actions">
        <Action
          tone="primary"
          successMessage={t("invitePreview.theInvitationsAreSent")}
          disabled={rowsToInvite.length === 0}
          run={() => send(rowsToInvite)}
        >
          {t("invitePreview.sendInvitations", { count: rowsToInvite.length })}
        </Action>
      </div>
    </>
  );
}
