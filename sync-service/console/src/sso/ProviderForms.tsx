import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api } from "../base/api.ts";
import { Field, FileField, TextArea } from "../base/fields.tsx";
import { dataUrlOf } from "../base/files.ts";
import { Form, type FormValues } from "../base/forms.tsx";
import { Collapsible, Copyable, Section } from "../base/layout.tsx";
import { formatDateTime, t } from "../base/texts.ts";
import { GroupRoles, groupRolesFromForm } from "./GroupRoles.tsx";
import { guideFor } from "./guides.ts";
import { PROVIDER_PATH, type ProviderProps } from "./provider.ts";

/**
 * Returns a function that removes the query string, and so the last connection test's result, from the URL. Call it
 * after saving, because that test ran against the previous settings.
 */
function useClearTestResult(): () => void {
  const [path, navigate] = useLocation();
  return () => navigate(path, { replace: true });
}

export function ConnectionForm({ provider, params }: ProviderProps): ReactElement {
  const clearTestResult = useClearTestResult();
  const version = provider.staged ?? provider.live;
  const { connectionHint } = guideFor(provider);
  async function save(value: FormValues, form: HTMLFormElement): Promise<void> {
    const file = form.querySelector<HTMLInputElement>("[type=file]")?.files?.[0];
    const metadataFile = file && (await dataUrlOf(file)).split(",")[1];
    const [discoveryUrl, clientId, clientSecret, metadataXml] = [
      "discoveryUrl",
      "clientId",
      "clientSecret",
      "metadataXml",
    ].map((name) => value(name) || undefined);
    const metadataUrl = metadataFile || metadataXml ? undefined : value("metadataUrl") || undefined;
    await api.PATCH(PROVIDER_PATH, {
      params,
      body: { discoveryUrl, clientId, clientSecret, metadataUrl, metadataXml, metadataFile },
    });
    clearTestResult();
  }
  return (
    <Section
      title={t("providerForms.step2")}
      about={version?.issuer ? t("providerForms.foundIssuer", { issuer: version.issuer }) : connectionHint}
    >
      <Form submit={t("providerForms.saveConnection")} successMessage={t("common.saved")} onSubmit={save}>
        {provider.kind === "oidc" ? (
          <>
            <Field
              label={t("providerForms.discoveryUrl")}
              name="discoveryUrl"
              type="url"
              required
              defaultValue={version?.discoveryUrl}
            />
            <div className="pair">
              <Field
                label={t("providerForms.clientId")}
                name="clientId"
                required
                autoComplete="off"
                defaultValue={version?.clientId}
              />
              <Field
                label={t("providerForms.clientSecret")}
                name="clientSecret"
                type="password"
                autoComplete="new-password"
                hint={version?.clientId && t("providerForms.leaveItEmptyToKeep")}
              />
            </div>
          </>
        ) : (
          <>
            <Field
              label={t("providerForms.metadataUrl")}
              name="metadataUrl"
              type="url"
              defaultValue={version?.metadataUrl}
              hint={t("providerForms.theBestChoice")}
            />
            <div className="pair">
              <FileField label={t("providerForms.orUploadTheMetadata")} name="metadataFile" />
              <TextArea label={t("providerForms.orPasteIt")} name="metadataXml" rows={1} />
            </div>
            {version?.certificateExpiresAt && (
              <p className="muted">
                {t("providerForms.itsCertificateIsGoodUntil", { time: formatDateTime(version.certificateExpiresAt) })}
              </p>
            )}
          </>
        )}
      </Form>
      {version?.ourCertificate && (
        <Collapsible label={t("providerForms.yourProviderWantsSignedRequests")}>
          <Copyable text={version.ourCertificate} />
        </Collapsible>
      )}
    </Section>
  );
}

const CLAIMS = {
  email: t("providerForms.emailClaim"),
  firstName: t("providerForms.firstNameClaim"),
  lastName: t("providerForms.lastNameClaim"),
  groups: t("providerForms.groupsClaim"),
} as const;

export function ClaimMappingForm({ provider, params }: ProviderProps): ReactElement {
  const clearTestResult = useClearTestResult();
  const mapping = (provider.staged ?? provider.live)?.mapping;
  const claims = new Map<string, unknown>(Object.entries(mapping ?? {}));
  function save(value: FormValues): Promise<unknown> {
    const roles = groupRolesFromForm(value);
    const names = Object.fromEntries(Object.keys(CLAIMS).map((name) => [name, value(name).trim() || undefined]));
    return api.PATCH(PROVIDER_PATH, { params, body: { mapping: { ...names, roles } } }).then(clearTestResult);
  }
  return (
    <Section title={t("providerForms.step3")} about={t("providerForms.leaveClaimEmptyForUsual")}>
      <Form submit={t("providerForms.saveMapping")} successMessage={t("common.saved")} onSubmit={save}>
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
