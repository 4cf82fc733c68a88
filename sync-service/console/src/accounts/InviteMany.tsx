import { type ReactElement, useState } from "react";
import { ApiError, api, read, type Schemas } from "../base/api.ts";
import { Check, FileField, Select, TextArea } from "../base/fields.tsx";
import { dataUrlOf } from "../base/files.ts";
import { Action, Form, type Values } from "../base/forms.tsx";
import { Badge, More, Named, Notice } from "../base/layout.tsx";
import { oneOf, optionsOf, Table } from "../base/table.tsx";
import { locale, t, worded, words } from "../base/texts.ts";
import type { Role } from "./rights.ts";

const ALL = "/api/v1/tenants/{id}/invitations";
const MAX_BYTES = 1_000_000;

type Rows = Schemas["InvitationList"]["rows"];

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

const TONES: Partial<Record<Rows[number]["outcome"], "good" | "warn" | "bad">> = {
  invite: "good",
  overLimit: "warn",
  aboveYourRole: "bad",
  invalid: "bad",
};

function columnsIn(error: unknown): string[] {
  const columns = error instanceof ApiError && "columns" in error.problem && error.problem.columns;
  return Array.isArray(columns) ? columns.map(String) : [];
}

export function InviteMany({ id, roles }: { id: string; roles: readonly Role[] }): ReactElement {
  const [file, setFile] = useState<File>();
  const [columns, setColumns] = useState<string[]>([]);
  const [preview, setPreview] = useState<{ rows: Rows; at: number }>();
  const [round, setRound] = useState(0);

  async function look(value: Values): Promise<void> {
    const list = file ?? new Blob([value("addresses")]);
    if (list.size === 0) throw new Error(t("Paste some addresses, or choose a file."));
    if (list.size > MAX_BYTES) throw new Error(t("The list is larger than 1 MB. Split it, or remove columns."));
    const body = {
      file: (await dataUrlOf(list)).replace(/^.*,/, ""),
      role: oneOf(roles, value("usualRole")),
      emailColumn: value("emailColumn") || undefined,
      ignoreRoles: Boolean(value("ignoreRoles")),
    };
    const { rows } = await read(api.POST(`${ALL}/preview`, { params: { path: { id } }, body })).catch((error) => {
      if (columnsIn(error).length > 0) setColumns(columnsIn(error));
      throw error;
    });
    setPreview({ rows, at: Date.now() });
  }

  function choose(chosen: File | undefined): void {
    setFile(chosen);
    setColumns([]);
  }

  function startAgain(): void {
    choose(undefined);
    setPreview(undefined);
    setRound(round + 1);
  }

  return (
    <More label={t("Invite many people")}>
      <div className="stack">
        {/* A preview is of the form as it was, so any change takes it away. */}
        <div key={round} onInput={() => setPreview(undefined)}>
          <Form submit={t("Show a preview")} done={null} onSubmit={look}>
            {!file && (
              <TextArea
                label={t("Paste addresses or a table")}
                name="addresses"
                rows={4}
                onChange={() => setColumns([])}
              />
            )}
            <FileField label={t("Or choose a CSV or Excel file")} name="list" onChange={choose} />
            {columns.length > 0 && (
              <Select
                label={t("The column with the emails")}
                name="emailColumn"
                options={Object.fromEntries(columns.map((column) => [column, column]))}
              />
            )}
            <Select
              label={t("Role, where the list names none")}
              name="usualRole"
              options={optionsOf(roles)}
              defaultValue="MEMBER"
            />
            <Check name="ignoreRoles" label={t("Give everybody this role, whatever the list says")} />
          </Form>
        </div>
        {preview && <Preview key={preview.at} id={id} {...preview} onSent={startAgain} />}
      </div>
    </More>
  );
}

function Preview({ id, rows, at, onSent }: { id: string; rows: Rows; at: number; onSent(): void }): ReactElement {
  const invitees = rows.flatMap(({ email, role, outcome }) => (outcome === "invite" ? { email, role } : []));
  const later = rows.filter(({ outcome }) => outcome === "overLimit").length;
  const send = () => api.POST(`${ALL}/batch`, { params: { path: { id } }, body: { invitees, locale } }).then(onSent);
  // What needs a look comes first.
  const needsLook = ({ outcome }: Rows[number]) => Number(TONES[outcome] === "bad");
  const listed = rows.toSorted((a, b) => needsLook(b) - needsLook(a)).map((row, position) => ({ ...row, position }));
  return (
    <>
      <Notice>{t("Rows: {0}. To be invited: {1}. Nothing has been sent yet.", rows.length, invitees.length)}</Notice>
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
        <Action tone="primary" done={t("The invitations are sent.")} disabled={invitees.length === 0} run={send}>
          {t("Send invitations: {0}", invitees.length)}
        </Action>
      </div>
    </>
  );
}
