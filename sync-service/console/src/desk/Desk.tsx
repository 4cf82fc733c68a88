import type { ReactElement } from "react";
import { Link, Route, Switch, useSearchParams } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { List } from "../parts/data.tsx";
import { Field, Form } from "../parts/forms.tsx";
import { Row, Section, Tab, Title } from "../parts/layout.tsx";
import { CasesPage } from "./CasesPage.tsx";
import { MergePage } from "./MergePage.tsx";
import { nameOf, StatusBadge } from "./people.tsx";
import { StatusPage } from "./StatusPage.tsx";
import { UserPage } from "./UserPage.tsx";

export function Desk({ me }: { me: Schemas["Context"] }): ReactElement {
  const may = (permission: string) => me.permissions.includes(permission);
  return (
    <>
      <nav className="tabs" aria-label="Support">
        <Tab to="/" exact>
          Search
        </Tab>
        <Tab to="/cases">Queue</Tab>
        <Tab to="/status">Status</Tab>
      </nav>
      <Switch>
        <Route path="/users/:id">{({ id }) => <UserPage id={id} may={may} />}</Route>
        <Route path="/merges/:id">{({ id }) => <MergePage id={id} mayAct={may("users:write")} />}</Route>
        <Route path="/cases">
          <CasesPage mayAct={may("users:write")} />
        </Route>
        <Route path="/status">
          <StatusPage mayAct={may("operations:write")} />
        </Route>
        <Route>
          <SearchPage />
        </Route>
      </Switch>
    </>
  );
}

function SearchPage(): ReactElement {
  const [parameters, setParameters] = useSearchParams();
  const q = parameters.get("q");
  return (
    <>
      <Title text="Find a person" />
      <Section title="Search">
        <Form inline submit="Find" onSubmit={async (value) => setParameters({ q: value("q") })}>
          <Field label="Email, name, phone, subject or id" name="q" type="search" defaultValue={q ?? ""} required />
        </Form>
        {q && (
          <List
            name={["people", q]}
            from={() => read(api.GET("/api/v1/support/search", { params: { query: { q } } }))}
            empty="Nobody matches."
          >
            {(user) => (
              <Row
                key={user.id}
                title={<Link to={`/users/${user.id}`}>{nameOf(user)}</Link>}
                badge={<StatusBadge user={user} />}
                detail={[user.email, ...user.identities.map(({ provider }) => provider)].filter(Boolean).join(" · ")}
              />
            )}
          </List>
        )}
      </Section>
    </>
  );
}
