import type { ReactElement } from "react";
import { useSearch } from "wouter";
import { api, read } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action, Ask } from "../base/forms.tsx";
import { Facts, More, Notice, Section } from "../base/layout.tsx";
import { format, t, words } from "../base/texts.ts";
import { ONE, type Props } from "./provider.ts";

export function Test({ provider: { staged, live, status, subjectWarningMessage }, params }: Props): ReactElement {
  const testId = new URLSearchParams(useSearch()).get("test");
  const isUntested = staged && !staged.tested;
  const passed = isUntested ? t("providerTest.settingsHaveChangedSince") : t("providerTest.theTestPassed");
  const start = async () => location.assign((await read(api.POST(`${ONE}/tests`, { params }))).url);
  const activate = (confirm: boolean) => api.POST(`${ONE}/activate`, { params, body: { confirm } });
  return (
    <Section title={t("providerTest.step4")} about={t("providerTest.signInThroughYourProvider")}>
      {testId && (
        <Load
          name={["test", testId]}
          from={() => read(api.GET(`${ONE}/tests/{testId}`, { params: { path: { ...params.path, testId } } }))}
        >
          {({ problemMessage, warningMessages = [], mapped, claims }) => (
            <>
              <p
                className={`notice ${problemMessage ? "error" : isUntested ? "warning" : "success"}`}
                role="status"
                ref={(notice) => notice?.scrollIntoView({ block: "center" })}
              >
                {problemMessage ? `${format(problemMessage)}.` : passed}
              </p>
              {warningMessages.map(format).map((warning) => (
                <Notice key={warning} tone="warning">
                  {warning}.
                </Notice>
              ))}
              {mapped && (
                <Facts
                  of={{
                    [t("common.email")]: mapped.email,
                    [t("common.name")]: [mapped.firstName, mapped.lastName].join(" "),
                    [t("common.groups")]: mapped.groups.join(", "),
                    [t("common.role")]: words(mapped.role),
                  }}
                />
              )}
              {mapped && (
                <More label={t("providerTest.theClaimsThatCame")}>
                  <Facts
                    of={Object.fromEntries(Object.entries(claims).map(([name, values]) => [name, values.join(", ")]))}
                  />
                </More>
              )}
            </>
          )}
        </Load>
      )}
      {!live && staged?.tested && <Notice>{t("providerTest.onceItIsActiveEmails")}</Notice>}
      <div className="actions">
        <Action run={start} done={null} disabled={!(staged ?? live)?.issuer}>
          {t("providerTest.runATest")}
        </Action>
        {subjectWarningMessage ? (
          <Ask
            label={t("providerTest.activate")}
            tone="danger"
            question={t("providerTest.activateAllTheSame")}
            done={t("common.itIsActive")}
            onSubmit={() => activate(true)}
          >
            <p>{format(subjectWarningMessage)}.</p>
          </Ask>
        ) : (
          <Action
            done={t("common.itIsActive")}
            tone="primary"
            disabled={staged ? !staged.tested : status !== "disabled"}
            run={() => activate(false)}
          >
            {t("providerTest.activate")}
          </Action>
        )}
      </div>
    </Section>
  );
}
