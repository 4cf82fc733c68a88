import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { Load } from "../parts/data.tsx";
import { Check, Field, Form, Select } from "../parts/forms.tsx";
import { Badge, Facts, Section, Title, when, words } from "../parts/layout.tsx";
import { AskWhy, credentialName, nameOf } from "./people.tsx";

type Merge = Schemas["Merge"];

const listed = (items: string[] = []) => items.join(", ") || "None";

function Who({ id }: { id: string }): ReactElement {
  const params = { path: { id }, query: { includeDeleted: "true" } };
  return (
    <Load name={["who", id]} from={() => read(api.GET("/api/v1/users/{id}", { params }))}>
      {(user) => (
        <Link to={`/users/${id}`}>
          {nameOf(user)}, {user.email ?? "without an email"}
        </Link>
      )}
    </Load>
  );
}

export function MergePage({ id, mayAct }: { id: string; mayAct: boolean }): ReactElement {
  const params = { path: { id } };
  return (
    <Load
      name={["merge", id]}
      from={() => read(api.GET("/api/v1/merges/{id}", { params }))}
      poll={({ state }) => state.endsWith("ING")}
    >
      {({ credentialsAddedSince: added, ...merge }) => (
        <>
          <Title text="Merge two accounts">
            <Badge tone={merge.state === "MERGED" ? "good" : undefined}>{words(merge.state)}</Badge>
          </Title>
          {merge.error && (
            <p className="notice error" role="alert">
              It will be tried again: {merge.error}
            </p>
          )}
          <Section title="The accounts">
            <Facts of={{ "Is closed": <Who id={merge.sourceId} />, Survives: <Who id={merge.targetId} /> }} />
          </Section>
          <Plan merge={merge} />
          {mayAct && merge.state === "PREVIEW" && <Decision merge={merge} />}
          {mayAct && merge.undoUntil && (
            <Section
              title="Was it the wrong person?"
              about={`You can undo this until ${when(merge.undoUntil)}. It ends the surviving account's sessions.`}
              action={
                <AskWhy
                  label="Undo"
                  question="Put back what was moved?"
                  run={(reason, value) =>
                    api.POST("/api/v1/merges/{id}/undo", {
                      params,
                      body: { reason, removeCredentials: value("remove") === "on" },
                    })
                  }
                >
                  {added && added.length > 0 && (
                    <Check
                      name="remove"
                      label={`Remove what was added since: ${listed(added.map(({ type }) => credentialName(type)))}`}
                    />
                  )}
                </AskWhy>
              }
            />
          )}
        </>
      )}
    </Load>
  );
}

function Plan({ merge: { moves, stays } }: { merge: Merge }): ReactElement | null {
  if (!moves || !stays) return null;
  return (
    <>
      <Section title="What moves">
        <Facts
          of={{
            Identities: listed(moves.identities.map(({ provider }) => provider)),
            Organizations: listed(moves.memberships.map(({ name, role }) => `${name} (${words(role)})`)),
            Roles: listed(moves.roles.map(({ name }) => name)),
            "API keys": listed(moves.apiKeys.map(({ name }) => name)),
            Profile: listed(Object.keys(moves.profile).map((field) => words(field.replace(/[A-Z]/g, " $&")))),
          }}
        />
      </Section>
      <Section title="What stays behind">
        <Facts
          of={{
            Credentials: listed(stays.credentials.map(credentialName)),
            Roles: listed(stays.roles),
            Groups: listed(stays.groups),
          }}
        />
      </Section>
    </>
  );
}

function Decision({ merge: { id: previewId, conflicts = [], warnings = [] } }: { merge: Merge }): ReactElement {
  return (
    <Section title="Carry it out" about="Both addresses get a mail, and you can undo it for 30 days.">
      {warnings.map((warning) => (
        <p key={warning} className="notice error">
          {warning}
        </p>
      ))}
      <Form
        submit="Merge"
        onSubmit={(value) => {
          const choices = conflicts.map(
            ({ id }) => [id, value(`keep ${id}`) === "source" ? "source" : "target"] as const,
          );
          return api.POST("/api/v1/merges", {
            body: { previewId, choices: Object.fromEntries(choices), reason: value("reason") },
          });
        }}
      >
        {conflicts.map(({ id, source, target }) => (
          <Select
            key={id}
            label={`Both have ${id}. Which should sign in to the surviving account?`}
            name={`keep ${id}`}
            options={{
              "": "Choose",
              target: `Its own: ${target.username ?? target.subject}`,
              source: `The other: ${source.username ?? source.subject}`,
            }}
            required
          />
        ))}
        <Field label="Reason" name="reason" hint="How do you know that both are one person's?" required />
      </Form>
    </Section>
  );
}
