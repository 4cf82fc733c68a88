import type { ReactElement, ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { api, bodyOf } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { DialogAction, Form } from "../base/forms.tsx";
import { Notice, Page, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { format, t } from "../base/texts.ts";
import { guideFor } from "./guides.ts";
import { ClaimMappingForm, ConnectionForm } from "./ProviderForms.tsx";
import { ProviderTest } from "./ProviderTest.tsx";
import { PROVIDER_PATH, type ProviderProps } from "./provider.ts";
import { SignIns } from "./SignIns.tsx";
import { ProviderStatusBadge } from "./SsoPage.tsx";
import { NextStep, Steps, useHasVerifiedDomain } from "./steps.tsx";

export function ProviderPage(path: ProviderProps["params"]["path"]): ReactElement {
  const params = { path };
  return (
    <Load queryKey={["provider", path]} queryFn={() => bodyOf(api.GET(PROVIDER_PATH, { params }))}>
      {(provider) => (
        <Summary provider={provider} params={params}>
          <ProviderNextStep provider={provider} params={params} />
          <VendorInstructions provider={provider} params={params} />
          <ConnectionForm provider={provider} params={params} />
          <ClaimMappingForm provider={provider} params={params} />
          <ProviderTest provider={provider} params={params} />
          <TileAppForm provider={provider} params={params} />
          {provider.live && <SignIns id={path.id} provider={provider.alias ?? undefined} />}
        </Summary>
      )}
    </Load>
  );
}

function Summary({ provider, params, children }: ProviderProps & { children: ReactNode }): ReactElement {
  const [, navigate] = useLocation();
  const ssoPage = `/tenants/${params.path.id}/sso`;
  const { name, status, live, staged, failureMessage } = provider;
  return (
    <Page
      title={name}
      badge={<ProviderStatusBadge status={status} />}
      back={{ to: ssoPage, label: t("common.singleSignOn") }}
      action={
        <>
          {live && status !== "disabled" && (
            <DialogAction
              label={t("provider.disableNow")}
              tone="danger"
              question={t("provider.disableName", { name })}
              successMessage={t("provider.itIsDisabled")}
              onSubmit={() => api.POST(`${PROVIDER_PATH}/disable`, { params })}
            >
              <p>{t("provider.everybodyWhoCameThroughIt")}</p>
            </DialogAction>
          )}
          <DialogAction
            label={t("common.remove")}
            tone="danger"
            question={t("common.removeName", { name })}
            successMessage={t("common.removed")}
            onSubmit={() => api.DELETE(PROVIDER_PATH, { params }).then(() => navigate(ssoPage))}
          >
            <p>{t("provider.itsPeopleAreSignedOut")}</p>
          </DialogAction>
        </>
      }
    >
      {failureMessage && <Notice tone="error">{format(failureMessage)}.</Notice>}
      {live && staged && <Notice tone="warning">{t("provider.yourChangesTakeEffectOnce")}</Notice>}
      {children}
    </Page>
  );
}

function ProviderNextStep({ provider: { staged, live, status }, params }: ProviderProps): ReactElement {
  const [hasDomain, ssoPage] = [useHasVerifiedDomain(params.path.id), `/tenants/${params.path.id}/sso`];
  if (!(staged ?? live)?.issuer) return <NextStep>{t("provider.followStep1")}</NextStep>;
  if (hasDomain === false)
    return (
      <NextStep>
        <Link to={ssoPage}>{t("common.verifyYourCompanyEmailDomain")}</Link>
      </NextStep>
    );
  if (staged && !staged.tested) return <NextStep>{t("provider.runTestInStep4")}</NextStep>;
  if (staged || status === "disabled") return <NextStep>{t("provider.activateItInStep4")}</NextStep>;
  return (
    <NextStep>
      <Link to={ssoPage}>{t("provider.peopleCanSignIn")}</Link>
    </NextStep>
  );
}

function VendorInstructions({ provider }: ProviderProps): ReactElement | null {
  const { steps, fields } = guideFor(provider);
  const { ourSide } = provider;
  return (
    ourSide && (
      <Section title={t("provider.step1")}>
        <Steps steps={steps} values={Object.entries(fields).map(([name, ours]) => [name, ourSide[ours]])} />
      </Section>
    )
  );
}

/** Chooses the app that opens when a user clicks our tile in their identity provider's app dashboard. */
function TileAppForm({ provider: { tileApp }, params }: ProviderProps): ReactElement {
  const apps = Object.fromEntries(useSite().browserApps.map(({ id, name }) => [id, name]));
  return (
    <Section title={t("provider.tileAtYourProvider")} about={t("provider.peopleWhoPressItThere")}>
      <Form
        submit={t("provider.saveTheApp")}
        successMessage={t("common.saved")}
        onSubmit={(value) => api.PATCH(PROVIDER_PATH, { params, body: { tileApp: value("tileApp") } })}
      >
        <Select label={t("provider.itOpens")} name="tileApp" options={apps} defaultValue={tileApp ?? "console"} />
      </Form>
    </Section>
  );
}
