import { useQuery } from "@tanstack/react-query";
import type { ReactElement } from "react";
import { Route, Switch } from "wouter";
import { AccountPage } from "./account/AccountPage.tsx";
import { InvitationPage } from "./account/InvitationPage.tsx";
import { api, read } from "./api.ts";
import { Desk } from "./desk/Desk.tsx";
import { Tab, Title } from "./parts/layout.tsx";
import { Portal } from "./portal/Portal.tsx";
import { Reference } from "./Reference.tsx";
import { setupToken, signIn, signOut } from "./session.ts";

export function App(): ReactElement {
  if (location.pathname === "/console/reference") return <Reference />;
  if (!setupToken()) return <SignedIn />;
  return (
    <main className="stack">
      <Route path="/tenants/:id" nest>
        {({ id }) => <Portal id={id} guest />}
      </Route>
    </main>
  );
}

function SignedIn(): ReactElement {
  const { data: me, error } = useQuery({ queryKey: ["me"], queryFn: () => read(api.GET("/api/v1/auth/me")) });
  if (!me) {
    return (
      <main className="stack">
        <Title text={error ? "We cannot show your account" : "Loading…"} />
        {error && (
          <p className="notice error" role="alert">
            {error.message}
          </p>
        )}
        {error && (
          <div className="actions">
            <button type="button" className="button" onClick={() => signIn({ returnTo: "/console/" })}>
              Try again
            </button>
            <button type="button" className="button" onClick={signOut}>
              Use another account
            </button>
          </div>
        )}
      </main>
    );
  }
  return (
    <>
      <header className="top">
        <div>
          <nav className="tabs" aria-label="Main">
            <Tab to="/" exact>
              Account
            </Tab>
            {me.activeTenant && me.permissions.includes("tenant:write") && (
              <Tab to={`/tenants/${me.activeTenant.id}`}>Organization</Tab>
            )}
            {me.permissions.includes("operations:read") && <Tab to="/support">Support</Tab>}
          </nav>
          <button type="button" className="link" onClick={signOut}>
            Sign out
          </button>
        </div>
      </header>
      <main className="stack">
        <Switch>
          <Route path="/">
            <AccountPage me={me} />
          </Route>
          <Route path="/tenants/:id" nest>
            {({ id }) => <Portal id={id} />}
          </Route>
          <Route path="/support" nest>
            <Desk me={me} />
          </Route>
          <Route path="/invitation">
            <InvitationPage me={me} />
          </Route>
          <Route>
            <Title text="There is no such page" />
          </Route>
        </Switch>
      </main>
    </>
  );
}
