import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Check, Field, Select } from "../base/fields.tsx";
import { Form } from "../base/forms.tsx";
import { Badge, Facts, Notice, Page, Section } from "../base/layout.tsx";
import { t, when, worded, words } from "../base/texts.ts";
import { AskWhy, credentialName, nameOf } from "./people.tsx";

type Merge = Schemas["Merge"];

const listed = (items: string[] = []) => items.join(", ") || t("None");

function Who({ id }: { id: string }): ReactElement {
  const params = { path: { id }, query: { includeDeleted: "true" } };
  return (
    <Load name={["who", id]} from={() => read(api.GET("/api/v1/users/{id}", { params }))}>
      {(user) => (
        <Link to={`/support/users/${id}`}>
          {nameOf(user)}, {user.email ?? t("without an email")}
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
        <Page
          title={t("Merge two accounts")}
          badge={<Badge tone={merge.state === "MERGED" ? "good" : undefined}>{words(merge.state)}</Badge>}
          back={{ to: `/support/users/${merge.sourceId}`, label: t("The account") }}
        >
          {merge.error && <Notice tone="error">{t("It will be tried again: {0}", merge.error)}</Notice>}
          <Section title={t("The accounts")}>
            <Facts
              of={{ [t("Is closed")]: <Who id={merge.sourceId} />, [t("Survives")]: <Who id={merge.targetId} /> }}
            />
          </Section>
          <Plan merge={merge} />
          {mayAct && merge.state === "PREVIEW" && <Decision merge={merge} />}
          {mayAct && merge.undoUntil && (
            <Section
              title={t("Was it the wrong person?")}
              about={t("You can undo this until {0}. It ends the surviving account's sessions.", when(merge.undoUntil))}
              action={
                <AskWhy
                  label={t("Undo")}
                  done={null}
                  question={t("Put back what was moved?")}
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
                      label={t(
                        "Remove what was added since: {0}",
                        listed(added.map(({ type }) => credentialName(type))),
                      )}
                    />
                  )}
                </AskWhy>
              }
            />
          )}
        </Page>
      )}
    </Load>
  );
}

function Plan({ merge: { moves, stays } }: { merge: Merge }): ReactElement | null {
  if (!moves || !stays) return null;
  return (
    <>
      <Section title={t("What moves")}>
        <Facts
          of={{
            [t("Identities")]: listed(moves.identities.map(({ provider }) => provider)),
            [t("Organizations")]: listed(moves.memberships.map(({ name, role }) => `${name} (${words(role)})`)),
            [t("Roles")]: listed(moves.roles.map(({ name }) => name)),
            [t("API keys")]: listed(moves.apiKeys.map(({ name }) => name)),
            [t("Profile")]: listed(Object.keys(moves.profile).map((field) => words(field.replace(/[A-Z]/g, " $&")))),
          }}
        />
      </Section>
      <Section title={t("What stays behind")}>
        <Facts
          of={{
            [t("Credentials")]: listed(stays.credentials.map(credentialName)),
            [t("Roles")]: listed(stays.roles),
            [t("Groups")]: listed(stays.groups),
          }}
        />
      </Section>
    </>
  );
}

function Decision({ merge: { id: previewId, conflicts = [], warnings = [] } }: { merge: Merge }): ReactElement {
  return (
    <Section title={t("Carry it out")} about={t("Both addresses get a mail, and you can undo it for 30 days.")}>
      {warnings.map((warning) => (
        <Notice key={warning} tone="error">
          {worded(warning)}
        </Notice>
      ))}
      <Form
        submit={t("Merge")}
        done={null}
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
            label={t("Both have {0}. Which should sign in to the surviving account?", id)}
            name={`keep ${id}`}
            options={{
              "": t("Choose"),
              target: t("Its own: {0}", target.username ?? target.subject),
              source: t("The other: {0}", source.username ?? source.subject),
            }}
            required
          />
        ))}
        <Field label={t("Reason")} name="reason" hint={t("How do you know that both are one person's?")} required />
      </Form>
    </Section>
  );
}
