import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api } from "../base/api.ts";
import { Field, FileField, TextArea } from "../base/fields.tsx";
import { dataUrlOf } from "../base/files.ts";
import { Form, type Values } from "../base/forms.tsx";
import { Copyable, More, Section } from "../base/layout.tsx";
import { t, when } from "../base/texts.ts";
import { GroupRoles, rolesIn } from "./GroupRoles.tsx";
import { guideFor } from "./guides.ts";
import { ONE, type Props } from "./provider.ts";

/** The result in the address is of the settings as they were. */
function useForgetTest(): () => void {
  const [path, navigate] = useLocation();
  return () => navigate(path, { replace: true });
}

export function Connect({ provider, params }: Props): ReactElement {
  const forgetTest = useForgetTest();
  const version = provider.staged ?? provider.live;
  const { back } = guideFor(provider);
  async function save(value: Values, form: HTMLFormElement): Promise<void> {
    const file = form.querySelector<HTMLInputElement>("[type=file]")?.files?.[0];
    const metadataFile = file && (await dataUrlOf(file)).split(",")[1];
    const [discoveryUrl, clientId, clientSecret, metadataXml] = [
      "discoveryUrl",
      "clientId",
      "clientSecret",
      "metadataXml",
    ].map((name) => value(name) || undefined);
    const metadataUrl = metadataFile || metadataXml ? undefined : value("metadataUrl") || undefined;
    await api.PATCH(ONE, {
      params,
      body: { discoveryUrl, clientId, clientSecret, metadataUrl, metadataXml, metadataFile },
    });
    forgetTest();
  }
  return (
    <Section
      title={t("2. Tell us about your provider")}
      about={
        version?.issuer ? t("Found {0}. The test in step 4 shows whether the values are right.", version.issuer) : back
      }
    >
      <Form submit={t("Save connection")} done={t("Saved.")} onSubmit={save}>
        {provider.kind === "oidc" ? (
          <>
            <Field
              label={t("Discovery URL")}
              name="discoveryUrl"
              type="url"
              required
              defaultValue={version?.discoveryUrl}
            />
            <div className="pair">
              <Field
                label={t("Client id")}
                name="clientId"
                required
                autoComplete="off"
                defaultValue={version?.clientId}
              />
              <Field
                label={t("Client secret")}
                name="clientSecret"
                type="password"
                autoComplete="new-password"
                hint={version?.clientId && t("Leave it empty to keep the one you saved.")}
              />
            </div>
          </>
        ) : (
          <>
            <Field
              label={t("Metadata URL")}
              name="metadataUrl"
              type="url"
              defaultValue={version?.metadataUrl}
              hint={t("The best choice: new certificates are picked up from it.")}
            />
            <div className="pair">
              <FileField label={t("Or upload the metadata")} name="metadataFile" />
              <TextArea label={t("Or paste it")} name="metadataXml" rows={1} />
            </div>
            {version?.certificateExpiresAt && (
              <p className="muted">{t("Its certificate is good until {0}.", when(version.certificateExpiresAt))}</p>
            )}
          </>
        )}
      </Form>
      {version?.ourCertificate && (
        <More label={t("Your provider wants signed requests. Give it this certificate, or our metadata again")}>
          <Copyable text={version.ourCertificate} />
        </More>
      )}
    </Section>
  );
}

const CLAIMS = {
  email: t("Email claim"),
  firstName: t("First name claim"),
  lastName: t("Last name claim"),
  groups: t("Groups claim"),
} as const;

export function MapClaims({ provider, params }: Props): ReactElement {
  const forgetTest = useForgetTest();
  const mapping = (provider.staged ?? provider.live)?.mapping;
  const claims = new Map<string, unknown>(Object.entries(mapping ?? {}));
  function save(value: Values): Promise<unknown> {
    const roles = rolesIn(value);
    const names = Object.fromEntries(Object.keys(CLAIMS).map((name) => [name, value(name).trim() || undefined]));
    return api.PATCH(ONE, { params, body: { mapping: { ...names, roles } } }).then(forgetTest);
  }
  return (
    <Section
      title={t("3. Map claims and roles")}
      about={t("Leave a claim empty for the usual names. Give one group a line; roles follow them at each sign-in.")}
    >
      <Form submit={t("Save mapping")} done={t("Saved.")} onSubmit={save}>
        <div className="pair">
          {Object.entries(CLAIMS).map(([name, label]) => (
            <Field key={name} label={label} name={name} defaultValue={String(claims.get(name) ?? "")} />
          ))}
        </div>
        <GroupRoles roles={mapping?.roles ?? {}} />
      </Form>
    </Section>
  );
}
