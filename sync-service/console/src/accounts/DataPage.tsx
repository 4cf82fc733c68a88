import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { download } from "../base/files.ts";
import { Action, Ask } from "../base/forms.tsx";
import { Notice, Page, Section } from "../base/layout.tsx";
import { signOut } from "../base/session.ts";
import { t } from "../base/texts.ts";
import { ownTenants } from "./OrganizationsPage.tsx";

export function DataPage(): ReactElement {
  return (
    <Page title={t("Your data")}>
      <Section
        title={t("A copy")}
        about={t("All that we hold about you, as a JSON file.")}
        action={
          <Action
            done={t("The file is in your downloads.")}
            run={async () => download("my-data.json", await read(api.GET("/api/v1/me/export")))}
          >
            {t("Download a copy")}
          </Action>
        }
      />
      <Load {...ownTenants}>{({ data }) => <Deletion owned={data.filter(({ lastOwner }) => lastOwner)} />}</Load>
    </Page>
  );
}

function Deletion({ owned }: { owned: Schemas["OwnTenant"][] }): ReactElement {
  const orphans = owned.filter(({ alone }) => !alone);
  return (
    <Section
      title={t("Deleting your account")}
      about={t("It closes at once, and is erased after 30 days.")}
      action={
        orphans.length === 0 && (
          <Ask
            label={t("Delete my account")}
            tone="danger"
            question={t("Close your account now, and erase it in 30 days?")}
            done={null}
            onSubmit={() => api.DELETE("/api/v1/me").then(() => signOut())}
          >
            {owned.length > 0 && (
              <p>{t("Nobody else is in {0}, which goes with it.", owned.map(({ name }) => name).join(", "))}</p>
            )}
          </Ask>
        )
      }
    >
      {orphans.map(({ id, name, active }) => (
        <Notice key={id}>
          {t("You are the only owner of {0}.", name)}{" "}
          {active ? (
            <Link to={`/tenants/${id}/settings`}>{t("Hand it over first")}</Link>
          ) : (
            t("It is not active, so ask support.")
          )}
        </Notice>
      ))}
    </Section>
  );
}
