import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { List } from "../parts/data.tsx";
import { Ask, Select } from "../parts/forms.tsx";
import { Row, Section, Title } from "../parts/layout.tsx";
import { AskWhy } from "./people.tsx";

type Case = Schemas["Case"];

const TITLES: Record<Case["kind"], string> = {
  ACCOUNT_EXISTS: "A sign-in was stopped: the email has an account",
  SUBJECT_CLASH: "Two accounts hold one identity",
  LIKELY_DUPLICATE: "These may be one person",
};

export function CasesPage({ mayAct }: { mayAct: boolean }): ReactElement {
  return (
    <>
      <Title text="Queue" />
      <Section title="What needs a person">
        <List
          name={["cases"]}
          from={(cursor) => read(api.GET("/api/v1/support/cases", { params: { query: { cursor } } }))}
          empty="Nothing does."
        >
          {(each) => (
            <Row
              key={each.id}
              title={TITLES[each.kind]}
              detail={[each.provider, each.value].filter(Boolean).join(" · ")}
              below={
                <div className="actions">
                  {each.users.map(({ id, email }) => (
                    <Link key={id} to={`/users/${id}`}>
                      {email ?? id}
                    </Link>
                  ))}
                </div>
              }
            >
              {mayAct && <Resolve {...each} />}
              {mayAct && (
                <AskWhy
                  label="Dismiss"
                  question="Leave the accounts as they are?"
                  run={(reason) =>
                    api.POST("/api/v1/support/cases/{id}/dismiss", {
                      params: { path: { id: each.id } },
                      body: { reason },
                    })
                  }
                />
              )}
            </Row>
          )}
        </List>
      </Section>
    </>
  );
}

function Resolve({ kind, provider, value: subject, users }: Case): ReactElement {
  const [, navigate] = useLocation();
  const options = Object.fromEntries(users.map(({ id, email }) => [id, email ?? id]));
  if (!provider) {
    return (
      <Ask
        label="Preview a merge"
        question="Merge which into which?"
        onSubmit={async (value) => {
          const body = { sourceId: value("sourceId"), targetId: value("targetId") };
          navigate(`/merges/${(await read(api.POST("/api/v1/merges/preview", { body }))).id}`);
        }}
      >
        <Select label="Is closed" name="sourceId" options={options} defaultValue={users[1]?.id} />
        <Select label="Survives" name="targetId" options={options} />
      </Ask>
    );
  }
  const linking = kind === "ACCOUNT_EXISTS";
  return (
    <AskWhy
      label={linking ? "Link" : "Unlink one"}
      question={
        linking
          ? `Let this ${provider} identity sign in to the account?`
          : `Which account loses this ${provider} identity?`
      }
      run={(reason, value) => {
        const id = value("id");
        return linking
          ? api.POST("/api/v1/users/{id}/identities", { params: { path: { id } }, body: { reason, provider, subject } })
          : api.DELETE("/api/v1/users/{id}/identities/{provider}", {
              params: { path: { id, provider } },
              body: { reason, confirm: false },
            });
      }}
    >
      <Select label="Account" name="id" options={options} defaultValue={users.at(-1)?.id} />
    </AskWhy>
  );
}
