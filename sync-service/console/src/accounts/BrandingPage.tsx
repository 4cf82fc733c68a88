import { type ReactElement, useState } from "react";
import { lookOf } from "../../../../keycloak-theme/src/login/branding.ts";
import { api, type Schemas } from "../api.ts";
import { Field, Form } from "../parts/forms.tsx";
import { Section } from "../parts/layout.tsx";

const [LOGO_HEIGHT, LOGO_WIDTH] = [72, 280];

/** Any picture, scaled down to twice the size that the page shows it at. */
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
  const [name, setName] = useState(tenant.name);
  const [branding, setBranding] = useState<{ color?: string; logo?: string }>(Object(tenant.settings.branding));
  const [unreadable, setUnreadable] = useState(false);
  const { accent, logo } = lookOf(branding);
  const colored = accent && { background: accent["--accent"], color: accent["--on-accent"] };
  async function choose(file: File | undefined): Promise<void> {
    const chosen = file && (await toLogo(file).catch(() => undefined));
    setUnreadable(file !== undefined && !chosen);
    setBranding({ ...branding, logo: chosen });
  }
  return (
    <Section title="Branding" about="What your people see when they sign in to this organization.">
      <div className="halves">
        <Form
          submit="Save"
          done="Saved."
          onSubmit={() =>
            api.PATCH("/api/v1/tenants/{id}", {
              params: { path: { id: tenant.id } },
              body: { name, settings: { branding } },
            })
          }
        >
          <Field label="Name" name="name" required value={name} onChange={(event) => setName(event.target.value)} />
          <Field
            label="Colour"
            name="color"
            type="color"
            value={branding.color ?? "#3b4fd8"}
            onChange={(event) => setBranding({ ...branding, color: event.target.value })}
          />
          <Field
            label="Logo"
            name="logo"
            type="file"
            accept="image/png,image/jpeg,image/webp"
            onChange={(event) => choose(event.target.files?.[0])}
          />
          {unreadable && (
            <p className="notice error" role="alert">
              That file is not a PNG, JPEG or WebP picture.
            </p>
          )}
          {logo && (
            <p>
              <button type="button" className="link" onClick={() => choose(undefined)}>
                Remove the logo
              </button>
            </p>
          )}
        </Form>
        <div className="preview stack" role="img" aria-label={`Preview of the sign-in page of ${name}`}>
          <strong>
            {logo && <img src={logo} alt="" />}
            {name}
          </strong>
          <div className="card stack">
            <h3>Sign in</h3>
            <span className="copyable">ada@example.com</span>
            <span className="button primary" style={colored}>
              Continue
            </span>
          </div>
        </div>
      </div>
    </Section>
  );
}
