import type { ReactElement } from "react";
import { useLocation, useSearch } from "wouter";
import { api, read, type Schemas } from "../api.ts";
import { Load } from "../parts/data.tsx";
import { dataUrlOf } from "../parts/files.ts";
import { Action, Ask, Field, Form, TextArea, type Values } from "../parts/forms.tsx";
import { Copyable, Facts, Section, when, words } from "../parts/layout.tsx";
import { GUIDES } from "./guides.ts";
import { StatusBadge } from "./SsoPage.tsx";

const ONE = "/api/v1/tenants/{id}/identity-providers/{providerId}";

interface Props {
  provider: Schemas["IdentityProvider"];
  params: { path: { id: string; providerId: string } };
}

export function ProviderPage(path: Props["params"]["path"]): ReactElement {
  const params = { path };
  return (
    <Load name={["provider", path]} from={() => read(api.GET(ONE, { params }))}>
      {(provider) => (
        <>
          <Summary provider={provider} params={params} />
          <OurSide provider={provider} params={params} />
          <Connect provider={provider} params={params} />
          <MapClaims provider={provider} params={params} />
          <Test provider={provider} params={params} />
        </>
      )}
    </Load>
  );
}

function Summary({ provider, params }: Props): ReactElement {
  const [, navigate] = useLocation();
  const { name, status, live, staged, failure } = provider;
  return (
    <div className="stack">
      <div className="split">
        <h2>
          {name}
          <StatusBadge status={status} />
        </h2>
        <div className="actions">
          {live && status !== "disabled" && (
            <Ask
              label="Disable now"
              tone="danger"
              question={`Disable ${name}?`}
              onSubmit={() => api.POST(`${ONE}/disable`, { params })}
            >
              <p>Everybody who came through it is signed out at once.</p>
            </Ask>
          )}
          <Ask
            label="Remove"
            tone="danger"
            question={`Remove ${name}?`}
            onSubmit={() => api.DELETE(ONE, { params }).then(() => navigate("/sso"))}
          >
            <p>Its people are signed out. Their accounts stay.</p>
          </Ask>
        </div>
      </div>
      {failure && <p className="notice error">{failure}.</p>}
      {live && staged && (
        <p className="notice warning">Your changes take effect once you have tested and activated them.</p>
      )}
    </div>
  );
}

function OurSide({ provider: { kind, ourSide } }: Props): ReactElement | null {
  if (!ourSide || kind === "firebase") return null;
  const values =
    kind === "oidc"
      ? { "Redirect URI": ourSide.callbackUrl, "Redirect URI for tests": ourSide.testCallbackUrl }
      : {
          "Entity id and metadata": ourSide.entityId,
          "ACS URL": ourSide.callbackUrl,
          "ACS URL for tests": ourSide.testCallbackUrl,
        };
  return (
    <Section title="1. Enter these at your provider">
      <Facts
        of={Object.fromEntries(
          Object.entries(values).map(([name, value]) => [name, <Copyable key={name} text={value} />]),
        )}
      />
      <div>
        {Object.entries(GUIDES).map(([name, guide]) => (
          <details key={name}>
            <summary>{name}</summary>
            <p>{guide[kind]}</p>
          </details>
        ))}
      </div>
    </Section>
  );
}

function Connect({ provider, params }: Props): ReactElement {
  const version = provider.staged ?? provider.live;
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
  }
  return (
    <Section
      title="2. Tell us about your provider"
      about={version?.issuer ? `Connected to ${version.issuer}` : undefined}
    >
      <Form submit="Save connection" done="Saved." onSubmit={save}>
        {provider.kind === "oidc" ? (
          <>
            <Field label="Discovery URL" name="discoveryUrl" type="url" required defaultValue={version?.discoveryUrl} />
            <div className="pair">
              <Field label="Client id" name="clientId" required autoComplete="off" defaultValue={version?.clientId} />
              <Field
                label="Client secret"
                name="clientSecret"
                type="password"
                autoComplete="new-password"
                hint={version?.clientId && "Leave it empty to keep the one you saved."}
              />
            </div>
          </>
        ) : (
          <>
            <Field
              label="Metadata URL"
              name="metadataUrl"
              type="url"
              defaultValue={version?.metadataUrl}
              hint="The best choice: new certificates are picked up from it."
            />
            <div className="pair">
              <Field label="Or upload the metadata" name="metadataFile" type="file" />
              <TextArea label="Or paste it" name="metadataXml" rows={1} />
            </div>
            {version?.certificateExpiresAt && (
              <p className="muted">Its certificate is good until {when(version.certificateExpiresAt)}.</p>
            )}
          </>
        )}
      </Form>
    </Section>
  );
}

const CLAIMS = {
  email: "Email claim",
  firstName: "First name claim",
  lastName: "Last name claim",
  groups: "Groups claim",
} as const;
const ROLES = ["ADMIN", "MEMBER", "CLIENT"] as const;

function MapClaims({ provider, params }: Props): ReactElement {
  const mapping = (provider.staged ?? provider.live)?.mapping;
  const claims = new Map<string, unknown>(Object.entries(mapping ?? {}));
  const groupsOf = (role: string) =>
    Object.entries(mapping?.roles ?? {}).flatMap(([group, given]) => (given === role ? group : []));
  function save(value: Values): Promise<unknown> {
    const lines = (name: string) =>
      value(name)
        .split("\n")
        .map((line) => line.trim())
        .filter(Boolean);
    const roles = Object.fromEntries(ROLES.toReversed().flatMap((role) => lines(role).map((group) => [group, role])));
    const names = Object.fromEntries(Object.keys(CLAIMS).map((name) => [name, value(name).trim() || undefined]));
    return api.PATCH(ONE, { params, body: { mapping: { ...names, roles } } });
  }
  return (
    <Section
      title="3. Map claims and roles"
      about="Leave a claim empty for the usual names. Give one group a line; roles follow them at each sign-in."
    >
      <Form submit="Save mapping" done="Saved." onSubmit={save}>
        <div className="pair">
          {Object.entries(CLAIMS).map(([name, label]) => (
            <Field key={name} label={label} name={name} defaultValue={String(claims.get(name) ?? "")} />
          ))}
        </div>
        <div className="pair">
          {ROLES.map((role) => (
            <TextArea
              key={role}
              label={`${words(role)} groups`}
              name={role}
              rows={2}
              defaultValue={groupsOf(role).join("\n")}
            />
          ))}
        </div>
      </Form>
    </Section>
  );
}

function Test({ provider: { staged, live, status }, params }: Props): ReactElement {
  const testId = new URLSearchParams(useSearch()).get("test");
  const start = async () => location.assign((await read(api.POST(`${ONE}/tests`, { params }))).url);
  return (
    <Section title="4. Test and activate" about="Sign in through your provider once. A test creates no account.">
      {testId && (
        <Load
          name={["test", testId]}
          from={() => read(api.GET(`${ONE}/tests/{testId}`, { params: { path: { ...params.path, testId } } }))}
        >
          {({ problem, mapped, claims }) => (
            <>
              <p
                className={`notice ${problem ? "error" : "success"}`}
                role="status"
                ref={(notice) => notice?.scrollIntoView({ block: "center" })}
              >
                {problem ? `${problem}.` : "The test passed."}
              </p>
              {mapped && (
                <Facts
                  of={{
                    Email: mapped.email,
                    Name: [mapped.firstName, mapped.lastName].join(" "),
                    Groups: mapped.groups.join(", "),
                    Role: words(mapped.role),
                  }}
                />
              )}
              {mapped && (
                <details>
                  <summary>The claims that came</summary>
                  <Facts
                    of={Object.fromEntries(Object.entries(claims).map(([name, values]) => [name, values.join(", ")]))}
                  />
                </details>
              )}
            </>
          )}
        </Load>
      )}
      <div className="actions">
        <Action run={start} disabled={!(staged ?? live)?.issuer}>
          Run a test
        </Action>
        <Action
          tone="primary"
          disabled={staged ? !staged.tested : status !== "disabled"}
          run={() => api.POST(`${ONE}/activate`, { params })}
        >
          Activate
        </Action>
      </div>
    </Section>
  );
}
