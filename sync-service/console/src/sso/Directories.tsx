import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { List } from "../base/data.tsx";
import { Field } from "../base/fields.tsx";
import { Form } from "../base/forms.tsx";
import { Row, Section } from "../base/layout.tsx";
import { formatDateTime, t } from "../base/texts.ts";

/**
 * Newly created SCIM tokens by directory id, so that the directory's page can display them. They are secrets, so they
 * stay in memory and vanish on reload. Browser history or web storage would retain them for longer.
 */
export const newTokens = new Map<string, { id: string | undefined; token: string }>();

export function rememberToken({ id, tokens, token }: Schemas["Directory"] & { token: string }): void {
  newTokens.set(id, { id: tokens.at(-1)?.id, token });
}

export function describeLastRequest({ lastHeardAt }: Schemas["Directory"]): string {
  return lastHeardAt
    ? t("directories.lastHeardFrom", { time: formatDateTime(lastHeardAt) })
    : t("directories.notHeardFromYet");
}

/** Lists a tenant's directories (its SCIM connections), with a form to add one. */
export function Directories({ id }: { id: string }): ReactElement {
  const [, navigate] = useLocation();
  const [params, pageOf] = [{ path: { id } }, (directoryId: string) => `/tenants/${id}/sso/directories/${directoryId}`];
  async function create(name: string): Promise<void> {
    const created = await bodyOf(api.POST("/api/v1/tenants/{id}/directories", { params, body: { name } }));
    rememberToken(created);
    navigate(pageOf(created.id));
  }
  return (
    <Section title={t("common.directories")} about={t("directories.overScimYourProviderAdds")}>
      <List
        queryKey={["directories", id]}
        queryFn={() => bodyOf(api.GET("/api/v1/tenants/{id}/directories", { params }))}
        empty={t("common.none")}
      >
        {(directory) => (
          <Row key={directory.id} title={directory.name} detail={describeLastRequest(directory)}>
            <Link className="button" to={pageOf(directory.id)}>
              {t("common.open")}
            </Link>
          </Row>
        )}
      </List>
      <Form
        inline
        submit={t("directories.addDirectory")}
        successMessage={null}
        onSubmit={(value) => create(value("name"))}
      >
        <Field label={t("directories.directoryName")} name="name" placeholder="Okta" required />
      </Form>
    </Section>
  );
}
