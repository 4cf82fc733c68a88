import type { ReactElement } from "react";
import { Redirect, Route, Switch } from "wouter";
import { api, read } from "../api.ts";
import { AuditTrail } from "../parts/AuditTrail.tsx";
import { Load } from "../parts/data.tsx";
import { Section, Tab, Title } from "../parts/layout.tsx";
import { ApiKeysPage } from "./ApiKeysPage.tsx";
import { BrandingPage } from "./BrandingPage.tsx";
import { MembersPage } from "./MembersPage.tsx";
import { ProviderPage } from "./ProviderPage.tsx";
import { SetupLinks, SsoPage } from "./SsoPage.tsx";

/** A `guest` has come by a setup link, and sees single sign-on only. */
export function Portal({ id, guest }: { id: string; guest?: boolean }): ReactElement {
  return (
    <Load name={["tenant", id]} from={() => read(api.GET("/api/v1/tenants/{id}", { params: { path: { id } } }))}>
      {(tenant) => (
        <>
          <Title text={tenant.name} />
          {!guest && (
            <nav className="tabs" aria-label="Organization">
              <Tab to="/members">Members</Tab>
              <Tab to="/sso">Single sign-on</Tab>
              <Tab to="/branding">Branding</Tab>
              <Tab to="/api-keys">API keys</Tab>
              <Tab to="/audit">Audit trail</Tab>
            </nav>
          )}
          <Switch>
            <Route path="/sso/:providerId">
              {({ providerId }) => <ProviderPage id={id} providerId={providerId} />}
            </Route>
            <Route path="/sso">
              <SsoPage id={id} />
              {!guest && <SetupLinks id={id} />}
            </Route>
            <Route path="/members">
              <MembersPage id={id} />
            </Route>
            <Route path="/branding">
              <BrandingPage tenant={tenant} />
            </Route>
            <Route path="/api-keys">
              <ApiKeysPage id={id} />
            </Route>
            <Route path="/audit">
              <Section title="Audit trail">
                <AuditTrail
                  name={["audit", id]}
                  from={(cursor) =>
                    read(api.GET("/api/v1/tenants/{id}/audit", { params: { path: { id }, query: { cursor } } }))
                  }
                />
              </Section>
            </Route>
            <Route>
              <Redirect to="/members" replace />
            </Route>
          </Switch>
        </>
      )}
    </Load>
  );
}
