import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { download } from "../base/files.ts";
import { Action, DialogAction } from "../base/forms.tsx";
import { Notice, Page, Section } from "../base/layout.tsx";
import { signOut } from "../base/session.ts";
import { t } from "../base/texts.ts";
import { ownTenantsQuery } from "./OrganizationsPage.tsx";

export function DataPage(): ReactElement {
  return (
    <Page title={t("common.yourData")}>
      <Section
        title={t("data.aCopy")}
        about={t("data.aboutTheCopy")}
        action={
          <Action
            successMessage={t("common.fileIsInYourDownloads")}
            run={async () => download("my-data.json", await bodyOf(api.GET("/api/v1/me/export")))}
          >
            {t("data.downloadACopy")}
          </Action>
        }
      />
      <Load {...ownTenantsQuery}>{({ data }) => <Deletion owned={data.filter(({ lastOwner }) => lastOwner)} />}</Load>
    </Page>
  );
}

function Deletion({ owned }: { owned: Schemas["OwnTenant"][] }): ReactElement {
  const needingHandOver = owned.filter(({ alone }) => !alone);
  return (
    <Section
      title={t("data.deletingYourAccount")}
      about={t("data.itClosesAtOnce")}
      action={
        needingHandOver.length === 0 && (
          <DialogAction
            label={t("data.deleteMyAccount")}
            tone="danger"
            question={t("data.closeYourAccountNow")}
            successMessage={null}
            onSubmit={() => api.DELETE("/api/v1/me").then(() => signOut())}
          >
            {owned.length > 0 && <p>{t("data.tenantsGoToo", { names: owned.map(({ name }) => name).join(", ") })}</p>}
          </DialogAction>
        )
      }
    >
      {needingHandOver.map(({ id, name, active }) => (
        <Notice key={id}>
          {t("data.youAreOnlyOwner", { name })}{" "}
          {active ? <Link to={`/tenants/${id}/settings`}>{t("data.handItOverFirst")}</Link> : t("data.itIsNotActive")}
        </Notice>
      ))}
    </Section>
  );
}
