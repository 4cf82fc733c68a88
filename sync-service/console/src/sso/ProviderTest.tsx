import type { ReactElement } from "react";
import { useSearch } from "wouter";
import { api, read } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action, Ask } from "../base/forms.tsx";
import { Facts, More, Notice, Section } from "../base/layout.tsx";
import { t, worded, words } from "../base/texts.ts";
import { ONE, type Props } from "./provider.ts";

export function Test({ provider: { staged, live, status, subjectWarning }, params }: Props): ReactElement {
  const testId = new URLSearchParams(useSearch()).get("test");
  const isUntested = staged && !staged.tested;
  const passed = isUntested ? t("The settings have changed since this test. Run it again.") : t("The test passed.");
  const start = async () => location.assign((await read(api.POST(`${ONE}/tests`, { params }))).url);
  const activate = (confirm: boolean) => api.POST(`${ONE}/activate`, { params, body: { confirm } });
  return (
    <Section
      title={t("4. Test and activate")}
      about={t("Sign in through your provider once. A test creates no account.")}
    >
      {testId && (
        <Load
          name={["test", testId]}
          from={() => read(api.GET(`${ONE}/tests/{testId}`, { params: { path: { ...params.path, testId } } }))}
        >
          {({ problem, warnings, mapped, claims }) => (
            <>
              <p
                className={`notice ${problem ? "error" : isUntested ? "warning" : "success"}`}
                role="status"
                ref={(notice) => notice?.scrollIntoView({ block: "center" })}
              >
                {problem ? `${worded(problem)}.` : passed}
              </p>
              {warnings.map((warning) => (
                <Notice key={warning} tone="warning">
                  {worded(warning)}.
                </Notice>
              ))}
              {mapped && (
                <Facts
                  of={{
                    [t("Email")]: mapped.email,
                    [t("Name")]: [mapped.firstName, mapped.lastName].join(" "),
                    [t("Groups")]: mapped.groups.join(", "),
                    [t("Role")]: words(mapped.role),
                  }}
                />
              )}
              {mapped && (
                <More label={t("The claims that came")}>
                  <Facts
                    of={Object.fromEntries(Object.entries(claims).map(([name, values]) => [name, values.join(", ")]))}
                  />
                </More>
              )}
            </>
          )}
        </Load>
      )}
      {!live && staged?.tested && (
        <Notice>
          {t("Once it is active, emails in your domains go to your default provider. The first one becomes that.")}
        </Notice>
      )}
      <div className="actions">
        <Action run={start} done={null} disabled={!(staged ?? live)?.issuer}>
          {t("Run a test")}
        </Action>
        {subjectWarning ? (
          <Ask
            label={t("Activate")}
            tone="danger"
            question={t("Activate all the same?")}
            done={t("It is active.")}
            onSubmit={() => activate(true)}
          >
            <p>{worded(subjectWarning)}.</p>
          </Ask>
        ) : (
          <Action
            done={t("It is active.")}
            tone="primary"
            disabled={staged ? !staged.tested : status !== "disabled"}
            run={() => activate(false)}
          >
            {t("Activate")}
          </Action>
        )}
      </div>
    </Section>
  );
}
