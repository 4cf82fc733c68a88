import type { ReactElement } from "react";
import { useSearch } from "wouter";
import { api, bodyOf } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action, DialogAction } from "../base/forms.tsx";
import { Collapsible, DescriptionList, Notice, Section } from "../base/layout.tsx";
import { format, labelFor, t } from "../base/texts.ts";
import { PROVIDER_PATH, type ProviderProps } from "./provider.ts";

export function ProviderTest({
  provider: { staged, live, status, subjectWarningMessage },
  params,
}: ProviderProps): ReactElement {
  const testId = new URLSearchParams(useSearch()).get("test");
  const isUntested = staged && !staged.tested;
  const passed = isUntested ? t("providerTest.settingsHaveChangedSince") : t("providerTest.theTestPassed");
  const start = async () => location.assign((await bodyOf(api.POST(`${PROVIDER_PATH}/tests`, { params }))).url);
  const activate = (confirm: boolean) => api.POST(`${PROVIDER_PATH}/activate`, { params, body: { confirm } });
  return (
    <Section title={t("providerTest.step4")} about={t("providerTest.signInThroughYourProvider")}>
      {testId && (
        <Load
          queryKey={["test", testId]}
          queryFn={() =>
            bodyOf(api.GET(`${PROVIDER_PATH}/tests/{testId}`, { params: { path: { ...params.path, testId } } }))
          }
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
                <DescriptionList
                  of={{
                    [t("common.email")]: mapped.email,
                    [t("common.name")]: [mapped.firstName, mapped.lastName].join(" "),
                    [t("common.groups")]: mapped.groups.join(", "),
                    [t("common.role")]: labelFor(mapped.role),
                  }}
                />
              )}
              {mapped && (
                <Collapsible label={t("providerTest.theClaimsThatCame")}>
                  <DescriptionList
                    of={Object.fromEntries(Object.entries(claims).map(([name, values]) => [name, values.join(", ")]))}
                  />
                </Collapsible>
              )}
            </>
          )}
        </Load>
      )}
      {!live && staged?.tested && <Notice>{t("providerTest.onceItIsActiveEmails")}</Notice>}
      <div className="actions">
        <Action run={start} successMessage={null} disabled={!(staged ?? live)?.issuer}>
          {t("providerTest.runATest")}
        </Action>
        {subjectWarningMessage ? (
          <DialogAction
            label={t("providerTest.activate")}
            tone="danger"
            question={t("providerTest.activateAllTheSame")}
            successMessage={t("common.itIsActive")}
            onSubmit={() => activate(true)}
          >
            <p>{format(subjectWarningMessage)}.</p>
          </DialogAction>
        ) : (
          <Action
            successMessage={t("common.itIsActive")}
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
