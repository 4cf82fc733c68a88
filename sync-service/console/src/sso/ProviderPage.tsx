import type { ReactElement, ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { api, read } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Ask, Form } from "../base/forms.tsx";
import { Notice, Page, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { t, worded } from "../base/texts.ts";
import { guideFor } from "./guides.ts";
import { Connect, MapClaims } from "./ProviderForms.tsx";
import { Test } from "./ProviderTest.tsx";
import { ONE, type Props } from "./provider.ts";
import { SignIns } from "./SignIns.tsx";
import { StatusBadge } from "./SsoPage.tsx";
import { NextStep, Steps, useHasDomain } from "./steps.tsx";

export function ProviderPage(path: Props["params"]["path"]): ReactElement {
  const params = { path };
  return (
    <Load name={["provider", path]} from={() => read(api.GET(ONE, { params }))}>
      {(provider) => (
        <Summary provider={provider} params={params}>
          <Next provider={provider} params={params} />
          <OurSide provider={provider} params={params} />
          <Connect provider={provider} params={params} />
          <MapClaims provider={provider} params={params} />
          <Test provider={provider} params={params} />
          <Tile provider={provider} params={params} />
          {provider.live && <SignIns id={path.id} provider={provider.alias ?? undefined} />}
        </Summary>
      )}
    </Load>
  );
}

function Summary({ provider, params, children }: Props & { children: ReactNode }): ReactElement {
  const [, navigate] = useLocation();
  const list = `/tenants/${params.path.id}/sso`;
  const { name, status, live, staged, failure } = provider;
  return (
    <Page
      title={name}
      badge={<StatusBadge status={status} />}
      back={{ to: list, label: t("Single sign-on") }}
      action={
        <>
          {live && status !== "disabled" && (
            <Ask
              label={t("Disable now")}
              tone="danger"
              question={t("Disable {0}?", name)}
              done={t("It is disabled.")}
              onSubmit={() => api.POST(`${ONE}/disable`, { params })}
            >
              <p>{t("Everybody who came through it is signed out at once.")}</p>
            </Ask>
          )}
          <Ask
            label={t("Remove")}
            tone="danger"
            question={t("Remove {0}?", name)}
            done={t("Removed.")}
            onSubmit={() => api.DELETE(ONE, { params }).then(() => navigate(list))}
          >
            <p>{t("Its people are signed out. Their accounts stay.")}</p>
          </Ask>
        </>
      }
    >
      {failure && <Notice tone="error">{worded(failure)}.</Notice>}
      {live && staged && (
        <Notice tone="warning">{t("Your changes take effect once you have tested and activated them.")}</Notice>
      )}
      {children}
    </Page>
  );
}

function Next({ provider: { staged, live, status }, params }: Props): ReactElement {
  const [hasDomain, list] = [useHasDomain(params.path.id), `/tenants/${params.path.id}/sso`];
  if (!(staged ?? live)?.issuer)
    return <NextStep>{t("Follow step 1 at your provider, and bring its values to step 2.")}</NextStep>;
  if (hasDomain === false)
    return (
      <NextStep>
        <Link to={list}>{t("Verify your company's email domain.")}</Link>
      </NextStep>
    );
  if (staged && !staged.tested) return <NextStep>{t("Run the test in step 4.")}</NextStep>;
  if (staged || status === "disabled") return <NextStep>{t("Activate it in step 4.")}</NextStep>;
  return (
    <NextStep>
      <Link to={list}>{t("People can sign in. Go on to directories and rules.")}</Link>
    </NextStep>
  );
}

function OurSide({ provider }: Props): ReactElement | null {
  const { steps, fields } = guideFor(provider);
  const { ourSide } = provider;
  return (
    ourSide && (
      <Section title={t("1. Enter these at your provider")}>
        <Steps steps={steps} values={Object.entries(fields).map(([name, ours]) => [name, ourSide[ours]])} />
      </Section>
    )
  );
}

function Tile({ provider: { tileApp }, params }: Props): ReactElement {
  const apps = Object.fromEntries(useSite().browserApps.map(({ id, name }) => [id, name]));
  return (
    <Section title={t("The tile at your provider")} about={t("People who press it there are signed in to this app.")}>
      <Form
        submit={t("Save the app")}
        done={t("Saved.")}
        onSubmit={(value) => api.PATCH(ONE, { params, body: { tileApp: value("tileApp") } })}
      >
        <Select label={t("It opens")} name="tileApp" options={apps} defaultValue={tileApp ?? "console"} />
      </Form>
    </Section>
  );
}
