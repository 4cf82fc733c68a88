import type { ReactElement } from "react";
import { Redirect, Route, Switch } from "wouter";
import { WebhookPage } from "./backends/WebhookPage.tsx";
import { WebhooksPage } from "./backends/WebhooksPage.tsx";
import type { Schemas } from "./base/api.ts";
import { Action } from "./base/forms.tsx";
import { Page } from "./base/layout.tsx";
import { signIn } from "./base/session.ts";
import { t } from "./base/texts.ts";
import { StatusPage } from "./setup/StatusPage.tsx";
import { AuditPage } from "./support/AuditPage.tsx";
import { CasesPage } from "./support/CasesPage.tsx";
import { MergePage } from "./support/MergePage.tsx";
import { TenantPage } from "./support/TenantPage.tsx";
import { TenantsPage } from "./support/TenantsPage.tsx";
import { UserPage } from "./support/UserPage.tsx";
import { UsersPage } from "./support/UsersPage.tsx";

/** The routes of the support desk: the part of the console that staff use to manage all users and tenants. */
export function SupportDesk({ me }: { me: Schemas["Context"] }): ReactElement {
  const may = (permission: string) => me.permissions.includes(permission);
  if (me.stepUpRequired) return <StepUp />;
  return (
    <Switch>
      <Route path="/support/users" component={UsersPage} />
      <Route path="/support/users/:id">{({ id }) => <UserPage id={id} may={may} />}</Route>
      <Route path="/support/merges/:id">{({ id }) => <MergePage id={id} mayAct={may("users:write")} />}</Route>
      <Route path="/support/tenants" component={TenantsPage} />
      <Route path="/support/tenants/:id">{({ id }) => <TenantPage id={id} mayAct={may("tenants:write")} />}</Route>
      <Route path="/support/cases">
        <CasesPage mayAct={may("users:write")} />
      </Route>
      <Route path="/support/audit" component={AuditPage} />
      {may("webhooks:write") && <Route path="/support/webhooks" component={WebhooksPage} />}
      <Route path="/support/webhooks/:id">{({ id }) => <WebhookPage id={id} />}</Route>
      <Route path="/support/status">
        <StatusPage mayAct={may("operations:write")} />
      </Route>
      <Redirect to={`/support/users${location.search}`} replace />
    </Switch>
  );
}

function StepUp(): ReactElement {
  return (
    <Page title={t("desk.confirmThatItIsYou")} about={t("desk.supportDeskOpensOnce")}>
      <div className="actions">
        <Action tone="primary" successMessage={null} run={() => signIn({ action: "cloaksync-confirm" })}>
          {t("common.continue")}
        </Action>
      </div>
    </Page>
  );
}
