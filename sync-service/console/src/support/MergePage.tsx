import type { ReactElement } from "react";
import { Link } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { CheckboxField, Field, Select } from "../base/fields.tsx";
import { Form } from "../base/forms.tsx";
import { Badge, DescriptionList, Notice, Page, Section } from "../base/layout.tsx";
import { format, formatDateTime, labelFor, t } from "../base/texts.ts";
import { ActionWithReason, credentialName, nameOf } from "./users.tsx";

type Merge = Schemas["Merge"];

const formatList = (items: string[] = []) => items.join(", ") || t("merge.none");

function UserLink({ id }: { id: string }): ReactElement {
  const params = { path: { id }, query: { includeDeleted: "true" } };
  return (
    <Load queryKey={["who", id]} queryFn={() => bodyOf(api.GET("/api/v1/users/{id}", { params }))}>
      {(user) => (
        <Link to={`/support/users/${id}`}>
          {nameOf(user)}, {user.email ?? t("merge.withoutAnEmail")}
        </Link>
      )}
    </Load>
  );
}

export function MergePage({ id, mayAct }: { id: string; mayAct: boolean }): ReactElement {
  const params = { path: { id } };
  return (
    <Load
      queryKey={["merge", id]}
      queryFn={() => bodyOf(api.GET("/api/v1/merges/{id}", { params }))}
      poll={({ state }) => state.endsWith("ING")}
    >
      {({ credentialsAddedSince: added, ...merge }) => (
        <Page
          title={t("merge.mergeTwoAccounts")}
          badge={<Badge tone={merge.state === "MERGED" ? "good" : undefined}>{labelFor(merge.state)}</Badge>}
          back={{ to: `/support/users/${merge.sourceId}`, label: t("merge.theAccount") }}
        >
          {merge.error && <Notice tone="error">{t("merge.itWillBeTriedAgain", { error: merge.error })}</Notice>}
          <Section title={t("merge.theAccounts")}>
            <DescriptionList
              of={{
                [t("common.isClosed")]: <UserLink id={merge.sourceId} />,
                [t("common.survives")]: <UserLink id={merge.targetId} />,
              }}
            />
          </Section>
          <MergePlan merge={merge} />
          {mayAct && merge.state === "PREVIEW" && <ConfirmMerge merge={merge} />}
          {mayAct && merge.undoUntil && (
            <Section
              title={t("merge.wasItWrongPerson")}
              about={t("merge.youCanUndoThisUntil", { time: formatDateTime(merge.undoUntil) })}
              action={
                <ActionWithReason
                  label={t("merge.undo")}
                  successMessage={null}
                  question={t("merge.putBackWhatWasMoved")}
                  run={(reason, value) =>
                    api.POST("/api/v1/merges/{id}/undo", {
                      params,
                      body: { reason, removeCredentials: value("remove") === "on" },
                    })
                  }
                >
                  {added && added.length > 0 && (
                    <CheckboxField
                      name="remove"
                      label={t("merge.removeWhatWasAddedSince", {
                        names: formatList(added.map(({ type }) => credentialName(type))),
                      })}
                    />
                  )}
                </ActionWithReason>
              }
            />
          )}
        </Page>
      )}
    </Load>
  );
}

function MergePlan({ merge: { moves, stays } }: { merge: Merge }): ReactElement | null {
  if (!moves || !stays) return null;
  return (
    <>
      <Section title={t("merge.whatMoves")}>
        <DescriptionList
          of={{
            [t("common.identities")]: formatList(moves.identities.map(({ provider }) => provider)),
            [t("common.organizations")]: formatList(
              moves.memberships.map(({ name, role }) => `${name} (${labelFor(role)})`),
            ),
            [t("common.roles")]: formatList(moves.roles.map(({ name }) => name)),
            [t("common.apiKeys")]: formatList(moves.apiKeys.map(({ name }) => name)),
            [t("common.profile")]: formatList(
              Object.keys(moves.profile).map((field) => labelFor(field.replace(/[A-Z]/g, " $&"))),
            ),
          }}
        />
      </Section>
      <Section title={t("merge.whatStaysBehind")}>
        <DescriptionList
          of={{
            [t("merge.credentials")]: formatList(stays.credentials.map(credentialName)),
            [t("common.roles")]: formatList(stays.roles),
            [t("common.groups")]: formatList(stays.groups),
          }}
        />
      </Section>
    </>
  );
}

function ConfirmMerge({
  merge: { id: previewId, conflicts = [], warningMessages = [] },
}: {
  merge: Merge;
}): ReactElement {
  return (
    <Section title={t("merge.carryItOut")} about={t("merge.bothAddressesGetMail")}>
      {warningMessages.map(format).map((warning) => (
        <Notice key={warning} tone="error">
          {warning}
        </Notice>
      ))}
      <Form
        submit={t("merge.merge")}
        successMessage={null}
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
            label={t("merge.bothHaveProvider", { provider: id })}
            name={`keep ${id}`}
            options={{
              "": t("merge.choose"),
              target: t("merge.itsOwn", { name: target.username ?? target.subject }),
              source: t("merge.theOther", { name: source.username ?? source.subject }),
            }}
            required
          />
        ))}
        <Field label={t("common.reason")} name="reason" hint={t("merge.howDoYouKnow")} required />
      </Form>
    </Section>
  );
}
