import { type ReactElement, useState } from "react";
import { Button } from "react-aria-components";
import { safeBrandingOf } from "../../../../keycloak-theme/src/login/branding.ts";
import { api, type Schemas } from "../base/api.ts";
import { Field, FileField } from "../base/fields.tsx";
import { Form } from "../base/forms.tsx";
import { Notice, Page } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { t } from "../base/texts.ts";

const [LOGO_HEIGHT, LOGO_WIDTH] = [72, 280];

/** Converts an image to a data URL, scaled down to at most twice the size at which the sign-in page shows a logo. */
async function toLogo(file: File): Promise<string> {
  const image = await createImageBitmap(file);
  const scale = Math.min(LOGO_HEIGHT / image.height, LOGO_WIDTH / image.width, 1);
  const canvas = Object.assign(document.createElement("canvas"), {
    width: image.width * scale,
    height: image.height * scale,
  });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/webp", 0.9);
}

export function BrandingPage({ tenant }: { tenant: Schemas["Tenant"] }): ReactElement {
  const [{ name }, site] = [tenant, useSite()];
  const [branding, setBranding] = useState<{ color?: string; logo?: string }>(Object(tenant.settings.branding));
  const [unreadable, setUnreadable] = useState(false);
  const { accent, logo } = safeBrandingOf(branding);
  const buttonStyle = accent && { background: accent["--accent"], color: accent["--on-accent"] };
  async function chooseLogo(file: File | undefined): Promise<void> {
    const chosen = file && (await toLogo(file).catch(() => undefined));
    setUnreadable(file !== undefined && !chosen);
    setBranding({ ...branding, logo: chosen });
  }
  return (
    <Page title={t("common.branding")} about={t("branding.about")}>
      <div className="card halves">
        <Form
          submit={t("common.save")}
          successMessage={t("common.saved")}
          onSubmit={() =>
            api.PATCH("/api/v1/tenants/{id}", {
              params: { path: { id: tenant.id } },
              body: { settings: { branding } },
            })
          }
        >
          <Field
            label={t("branding.colour")}
            name="color"
            type="color"
            value={branding.color ?? site.color ?? "#3b4fd8"}
            onChange={(color) => setBranding({ ...branding, color })}
          />
          <FileField
            label={t("branding.logo")}
            name="logo"
            accept="image/png,image/jpeg,image/webp"
            onChange={chooseLogo}
          />
          {unreadable && <Notice tone="error">{t("branding.notAPicture")}</Notice>}
          {logo && (
            <p>
              <Button className="link" onPress={() => chooseLogo(undefined)}>
                {t("branding.removeTheLogo")}
              </Button>
            </p>
          )}
        </Form>
        <div className="preview stack" role="img" aria-label={t("branding.previewOfSignInPage", { name })}>
          <strong>
            {logo && <img src={logo} alt="" />}
            {name}
          </strong>
          <div className="card stack">
            <strong>{t("branding.signIn")}</strong>
            <span className="copyable">ada@example.com</span>
            <span className="button primary" style={buttonStyle}>
              {t("common.continue")}
            </span>
          </div>
        </div>
      </div>
    </Page>
  );
}
