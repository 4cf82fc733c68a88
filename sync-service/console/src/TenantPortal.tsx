import type { ReactElement } from "react";
import { Redirect, Route, Switch } from "wouter";
import { TenantAuditPage } from "./accounts/AuditTrail.tsx";
import { BrandingPage } from "./accounts/BrandingPage.tsx";
import { BusinessesPage } from "./accounts/BusinessesPage.tsx";
import { InvitationsPage } from "./accounts/InvitationsPage.tsx";
import { MembersPage } from "./accounts/MembersPage.tsx";
import { isOwnerOrAdmin } from "./accounts/rights.ts";
import { SettingsPage } from "./accounts/SettingsPage.tsx";
import { ApiKeysPage } from "./backends/ApiKeysPage.tsx";
import { api, bodyOf, type Schemas } from "./base/api.ts";
import { Load, type Query } from "./base/data.tsx";
import { StandaloneLayout } from "./base/layout.tsx";
import { DirectoryPage } from "./sso/DirectoryPage.tsx";
import { ProviderPage } from "./sso/ProviderPage.tsx";
import { SsoPage } from "./sso/SsoPage.tsx";

const tenantQuery = (id: string): Query<Schemas["Tenant"]> => ({
  queryKey: ["tenant", id],
  queryFn: () => bodyOf(api.GET("/api/v1/tenants/{id}", { params: { path: { id } } })),
});

/** The routes for one tenant. Members can view the tenant, and owners and admins can also manage it. */
export function TenantPortal({ id, me }: { id: string; me: Schemas["Context"] }): ReactElement {
  const membership = me.organizations.find((each) => each.id === id);
  if (!membership?.active || membership.role === "CLIENT") return <Redirect to="/organizations" replace />;
  const { role } = membership;
  return (
    <Load {...tenantQuery(id)}>
      {(tenant) => (
        <Switch>
          <Route path="/tenants/:id/members">
            <MembersPage id={id} role={role} userId={me.user.id} />
          </Route>
          <Route path="/tenants/:id/businesses">
            <BusinessesPage tenant={tenant} />
          </Route>
          {isOwnerOrAdmin(role) && (
            <>
              <Route path="/tenants/:id/invitations">
                <InvitationsPage id={id} role={role} />
              </Route>
              <Route path="/tenants/:id/sso/directories/:directoryId">
                {(path) => <DirectoryPage id={id} directoryId={path.directoryId} />}
              </Route>
              <Route path="/tenants/:id/sso/:providerId">
                {(path) => <ProviderPage id={id} providerId={path.providerId} />}
              </Route>
              <Route path="/tenants/:id/sso">
                <SsoPage tenant={tenant} />
              </Route>
              <Route path="/tenants/:id/branding">
                <BrandingPage tenant={tenant} />
              </Route>
              <Route path="/tenants/:id/api-keys">
                <ApiKeysPage id={id} />
              </Route>
              <Route path="/tenants/:id/audit">
                <TenantAuditPage id={id} />
              </Route>
              <Route path="/tenants/:id/settings">
                <SettingsPage tenant={tenant} role={role} userId={me.user.id} />
              </Route>
            </>
          )}
          <Redirect to={`/tenants/${id}/members`} replace />
        </Switch>
      )}
    </Load>
  );
}

/**
 * The routes for a visitor who opened a setup link, which lets them configure one tenant's SSO without signing in. Only
 * the SSO pages are available.
 */
export function SetupLinkPortal({ id }: { id: string }): ReactElement {
  return (
    <StandaloneLayout wide>
      <Load {...tenantQuery(id)}>
        {(tenant) => (
          <Switch>
            <Route path="/tenants/:id/sso/directories/:directoryId">
              {(path) => <DirectoryPage id={id} directoryId={path.directoryId} />}
            </Route>
            <Route path="/tenants/:id/sso/:providerId">
              {(path) => <ProviderPage id={id} providerId={path.providerId} />}
            </Route>
            <SsoPage tenant={tenant} viaSetupLink />
          </Switch>
        )}
      </Load>
    </StandaloneLayout>
  );
}
