import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { List } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { DialogAction } from "../base/forms.tsx";
import { Page, Row, Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";
import { ActionWithReason } from "./users.tsx";

type Case = Schemas["Case"];

const TITLES: Record<Case["kind"], string> = {
  ACCOUNT_EXISTS: t("cases.signInWasStopped"),
  SUBJECT_CLASH: t("cases.twoAccountsHoldOneIdentity"),
  LIKELY_DUPLICATE: t("cases.theseMayBeOnePerson"),
};

export function CasesPage({ mayAct }: { mayAct: boolean }): ReactElement {
  return (
    <Page title={t("common.queue")}>
      <Section title={t("cases.whatNeedsAPerson")}>
        <List
          queryKey={["cases"]}
          queryFn={(query) => bodyOf(api.GET("/api/v1/support/cases", { params: { query } }))}
          empty={t("cases.empty")}
        >
          {(each) => (
            <Row
              key={each.id}
              title={TITLES[each.kind]}
              detail={[each.provider, each.value].filter(Boolean).join(" · ")}
              below={
                <div className="actions">
                  {each.users.map(({ id, email }) => (
                    <Link key={id} to={`/support/users/${id}`}>
                      {email ?? id}
                    </Link>
                  ))}
                </div>
              }
            >
              {mayAct && <Resolve {...each} />}
              {mayAct && (
                <ActionWithReason
                  label={t("cases.dismiss")}
                  successMessage={t("cases.itIsOffQueue")}
                  question={t("cases.leaveAccountsAsTheyAre")}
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
    </Page>
  );
}

function Resolve({ kind, provider, value: subject, users }: Case): ReactElement {
  const [, navigate] = useLocation();
  const options = Object.fromEntries(users.map(({ id, email }) => [id, email ?? id]));
  if (!provider) {
    return (
      <DialogAction
        label={t("common.previewAMerge")}
        successMessage={null}
        question={t("cases.mergeWhichIntoWhich")}
        onSubmit={async (value) => {
          const body = { sourceId: value("sourceId"), targetId: value("targetId") };
          navigate(`/support/merges/${(await bodyOf(api.POST("/api/v1/merges/preview", { body }))).id}`);
        }}
      >
        <Select label={t("common.isClosed")} name="sourceId" options={options} defaultValue={users[1]?.id} />
        <Select label={t("common.survives")} name="targetId" options={options} />
      </DialogAction>
    );
  }
  const linking = kind === "ACCOUNT_EXISTS";
  return (
    <ActionWithReason
      label={linking ? t("cases.link") : t("cases.unlinkOne")}
      successMessage={t("common.saved")}
      question={
        linking ? t("cases.linkQuestion", { provider }) : t("cases.whichAccountLosesThisProvider", { provider })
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
      <Select label={t("common.account")} name="id" options={options} defaultValue={users.at(-1)?.id} />
    </ActionWithReason>
  );
}
