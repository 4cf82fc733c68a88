import { type ReactElement, useState } from "react";
import { Button } from "react-aria-components";
import { ApiError, api, bodyOf } from "../base/api.ts";
import { CheckboxField, FileField, Select, TextArea } from "../base/fields.tsx";
import { dataUrlOf } from "../base/files.ts";
import { Form, type FormValues } from "../base/forms.tsx";
import { Collapsible, Notice } from "../base/layout.tsx";
import { oneOf, optionsOf } from "../base/table.tsx";
import { locale, t } from "../base/texts.ts";
import { type InviteListPreview, InvitePreview, isRejected } from "./InvitePreview.tsx";
import type { Role } from "./rights.ts";

const INVITATIONS_PATH = "/api/v1/tenants/{id}/invitations";
const MAX_BYTES = 1_000_000;

function columnsIn(error: unknown): string[] {
  const columns = error instanceof ApiError && "columns" in error.problem && error.problem.columns;
  return Array.isArray(columns) ? columns.map(String) : [];
}

export function InviteMany({ id, roles }: { id: string; roles: readonly Role[] }): ReactElement {
  const [list, setList] = useState<{ text: string; file?: File }>({ text: "" });
  const [columns, setColumns] = useState<string[]>([]);
  const [result, setResult] = useState<InviteListPreview | { sent: number; unsent: number }>();
  // The file input is uncontrolled, so we clear it by changing its key, which makes React remount it.
  const [fileFieldKey, setFileFieldKey] = useState(0);
  const params = { path: { id } };
  // Any edit to the form makes the preview out of date, so every field's change handler clears it.
  const clearPreview = () => setResult(undefined);

  function changeList(next: typeof list): void {
    if (list.file && !next.file) setFileFieldKey(fileFieldKey + 1);
    setList(next);
    setColumns([]);
    clearPreview();
  }

  async function loadPreview(value: FormValues): Promise<void> {
    const content = list.file ?? new Blob([list.text]);
    if (content.size === 0) throw new Error(t("inviteMany.pasteSomeAddressesOrChoose"));
    if (content.size > MAX_BYTES) throw new Error(t("inviteMany.listTooLarge"));
    const body = {
      file: (await dataUrlOf(content)).replace(/^.*,/, ""),
      role: oneOf(roles, value("usualRole")),
      emailColumn: value("emailColumn") || undefined,
      ignoreRoles: Boolean(value("ignoreRoles")),
    };
    const preview = await bodyOf(api.POST(`${INVITATIONS_PATH}/preview`, { params, body })).catch((error) => {
      if (columnsIn(error).length > 0) setColumns(columnsIn(error));
      throw error;
    });
    setResult({ ...preview, at: Date.now() });
  }

  async function send(rowsToInvite: InviteListPreview["rows"], unsent: number): Promise<void> {
    const invitees = rowsToInvite.map(({ email, role }) => ({ email, role }));
    const { data } = await bodyOf(api.POST(`${INVITATIONS_PATH}/batch`, { params, body: { invitees, locale } }));
    if (unsent > 0) setResult({ sent: data.length, unsent });
    else changeList({ text: "" });
  }

  return (
    <Collapsible label={t("inviteMany.inviteManyPeople")}>
      <div className="stack">
        <Form submit={t("inviteMany.showAPreview")} successMessage={null} onSubmit={loadPreview}>
          {!list.file && (
            <TextArea
              label={t("inviteMany.pasteAddressesOrTable")}
              name="addresses"
              rows={4}
              value={list.text}
              onChange={(text) => changeList({ text })}
            />
          )}
          <FileField
            key={fileFieldKey}
            label={t("inviteMany.orChooseCsvOrExcel")}
            name="list"
            onChange={(file) => changeList({ ...list, file })}
          />
          {list.file && (
            <div className="actions">
              <Button className="button" onPress={() => changeList({ text: list.text })}>
                {t("inviteMany.removeTheFile")}
              </Button>
            </div>
          )}
          {columns.length > 0 && (
            <Select
              label={t("inviteMany.columnWithEmails")}
              name="emailColumn"
              onChange={clearPreview}
              options={Object.fromEntries(columns.map((column) => [column, column]))}
            />
          )}
          <Select
            label={t("inviteMany.roleWhereListNamesNone")}
            name="usualRole"
            onChange={clearPreview}
            options={optionsOf(roles)}
            defaultValue="MEMBER"
          />
          <CheckboxField name="ignoreRoles" onChange={clearPreview} label={t("inviteMany.sameRoleForAll")} />
        </Form>
        {result &&
          ("rows" in result ? (
            <InvitePreview
              key={result.at}
              {...result}
              send={(rowsToInvite) => send(rowsToInvite, result.rows.filter(isRejected).length)}
            />
          ) : (
            <Notice tone="warning">{t("inviteMany.partlySent", { sent: result.sent, unsent: result.unsent })}</Notice>
          ))}
      </div>
    </Collapsible>
  );
}
