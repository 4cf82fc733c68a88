import { type ReactElement, useState } from "react";
import { Button } from "react-aria-components";
import { ApiError, api, read } from "../base/api.ts";
import { Check, FileField, Select, TextArea } from "../base/fields.tsx";
import { dataUrlOf } from "../base/files.ts";
import { Form, type Values } from "../base/forms.tsx";
import { More, Notice } from "../base/layout.tsx";
import { oneOf, optionsOf } from "../base/table.tsx";
import { locale, t } from "../base/texts.ts";
import { InvitePreview, isHeldBack, type Previewed } from "./InvitePreview.tsx";
import type { Role } from "./rights.ts";

const ALL = "/api/v1/tenants/{id}/invitations";
const MAX_BYTES = 1_000_000;

function columnsIn(error: unknown): string[] {
  const columns = error instanceof ApiError && "columns" in error.problem && error.problem.columns;
  return Array.isArray(columns) ? columns.map(String) : [];
}

export function InviteMany({ id, roles }: { id: string; roles: readonly Role[] }): ReactElement {
  const [list, setList] = useState<{ text: string; file?: File }>({ text: "" });
  const [columns, setColumns] = useState<string[]>([]);
  const [shown, show] = useState<Previewed | { sent: number; unsent: number }>();
  // A file field is emptied by making it anew.
  const [fileField, setFileField] = useState(0);
  const params = { path: { id } };
  // A preview is of the form as it was.
  const withdraw = () => show(undefined);

  function change(next: typeof list): void {
    if (list.file && !next.file) setFileField(fileField + 1);
    setList(next);
    setColumns([]);
    withdraw();
  }

  async function look(value: Values): Promise<void> {
    const content = list.file ?? new Blob([list.text]);
    if (content.size === 0) throw new Error(t("inviteMany.pasteSomeAddressesOrChoose"));
    if (content.size > MAX_BYTES) throw new Error(t("inviteMany.listTooLarge"));
    const body = {
      file: (await dataUrlOf(content)).replace(/^.*,/, ""),
      role: oneOf(roles, value("usualRole")),
      emailColumn: value("emailColumn") || undefined,
      ignoreRoles: Boolean(value("ignoreRoles")),
    };
    const preview = await read(api.POST(`${ALL}/preview`, { params, body })).catch((error) => {
      if (columnsIn(error).length > 0) setColumns(columnsIn(error));
      throw error;
    });
    show({ ...preview, at: Date.now() });
  }

  async function send(due: Previewed["rows"], unsent: number): Promise<void> {
    const invitees = due.map(({ email, role }) => ({ email, role }));
    const { data } = await read(api.POST(`${ALL}/batch`, { params, body: { invitees, locale } }));
    if (unsent > 0) show({ sent: data.length, unsent });
    else change({ text: "" });
  }

  return (
    <More label={t("inviteMany.inviteManyPeople")}>
      <div className="stack">
        <Form submit={t("inviteMany.showAPreview")} done={null} onSubmit={look}>
          {!list.file && (
            <TextArea
              label={t("inviteMany.pasteAddressesOrTable")}
              name="addresses"
              rows={4}
              value={list.text}
              onChange={(text) => change({ text })}
            />
          )}
          <FileField
            key={fileField}
            label={t("inviteMany.orChooseCsvOrExcel")}
            name="list"
            onChange={(file) => change({ ...list, file })}
          />
          {list.file && (
            <div className="actions">
              <Button className="button" onPress={() => change({ text: list.text })}>
                {t("inviteMany.removeTheFile")}
              </Button>
            </div>
          )}
          {columns.length > 0 && (
            <Select
              label={t("inviteMany.columnWithEmails")}
              name="emailColumn"
              onChange={withdraw}
              options={Object.fromEntries(columns.map((column) => [column, column]))}
            />
          )}
          <Select
            label={t("inviteMany.roleWhereListNamesNone")}
            name="usualRole"
            onChange={withdraw}
            options={optionsOf(roles)}
            defaultValue="MEMBER"
          />
          <Check name="ignoreRoles" onChange={withdraw} label={t("inviteMany.sameRoleForAll")} />
        </Form>
        {shown &&
          ("rows" in shown ? (
            <InvitePreview key={shown.at} {...shown} send={(due) => send(due, shown.rows.filter(isHeldBack).length)} />
          ) : (
            <Notice tone="warning">{t("inviteMany.partlySent", { sent: shown.sent, unsent: shown.unsent })}</Notice>
          ))}
      </div>
    </More>
  );
}
