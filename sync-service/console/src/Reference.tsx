import { type ReactElement, useState } from "react";
import { Load } from "./parts/data.tsx";
import { Field } from "./parts/forms.tsx";
import { Badge, Facts, Row, Rows, Section, Title, words } from "./parts/layout.tsx";

interface Schema {
  $ref?: string;
  type?: string | string[];
  format?: string;
  description?: string;
  enum?: unknown[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
}

type Content = { content?: Record<string, { schema: Schema }> };

interface Operation {
  summary: string;
  description: string;
  parameters?: { name: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
}

interface OpenApi {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

/** A schema as TypeScript would write it. */
function typeOf(schema: Schema): string {
  const { $ref, items, properties, required = [], anyOf = schema.oneOf } = schema;
  if ($ref) return $ref.replace(/.*\//, "");
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (anyOf) return anyOf.map(typeOf).join(" | ");
  if (items) return `Array<${typeOf(items)}>`;
  if (!properties) return schema.format ?? [schema.type ?? "unknown"].flat().join(" | ");
  const fields = Object.entries(properties).map(
    ([name, field]) => `${name}${required.includes(name) ? "" : "?"}: ${typeOf(field)}`,
  );
  return `{ ${fields.join(", ")} }`;
}

function Shape({ title, schema }: { title: string; schema: Schema | undefined }): ReactElement | null {
  if (!schema) return null;
  const fields = Object.entries(schema.properties ?? {}).map(([name, field]) => [
    `${name}${schema.required?.includes(name) ? "" : "?"}`,
    <span key={name}>
      <code>{typeOf(field)}</code> {field.description}
    </span>,
  ]);
  return (
    <>
      <h3>{title}</h3>
      {schema.properties ? <Facts of={Object.fromEntries(fields)} /> : <code>{typeOf(schema)}</code>}
    </>
  );
}

function Details({ description, parameters, requestBody, responses }: Operation): ReactElement {
  const schemaOf = (part?: Content) => Object.values(part?.content ?? {})[0]?.schema;
  const [status, success] = Object.entries(responses)[0] ?? [];
  const asObject = parameters && {
    properties: Object.fromEntries(
      parameters.map(({ name, schema, description }) => [name, { description, ...schema }]),
    ),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
  return (
    <details>
      <summary>Details</summary>
      <div className="stack">
        <p>{description}</p>
        <Shape title="Parameters" schema={asObject} />
        <Shape title="Body" schema={schemaOf(requestBody)} />
        <Shape title={`Answer (${status})`} schema={schemaOf(success)} />
      </div>
    </details>
  );
}

/** By the first part of the path after /api/v1, or for a tenant's own things by the part after its id. */
function byArea(paths: OpenApi["paths"], matches: (text: string) => boolean): Map<string, ReactElement[]> {
  const areas = new Map<string, ReactElement[]>();
  for (const [path, methods] of Object.entries(paths).sort(([a], [b]) => a.localeCompare(b))) {
    const area =
      /^\/api\/v1\/(?:tenants\/\{id\}\/(?=api-keys|domains|identity-providers))?([^/]+)/.exec(path)?.[1] ?? "service";
    for (const [method, operation] of Object.entries(methods)) {
      if (!matches(`${path} ${operation.summary}`)) continue;
      const badge = <Badge>{method.toUpperCase()}</Badge>;
      const row = (
        <Row
          key={method + path}
          title={path}
          badge={badge}
          detail={operation.summary}
          below={<Details {...operation} />}
        />
      );
      areas.set(area, [...(areas.get(area) ?? []), row]);
    }
  }
  return areas;
}

export function Reference(): ReactElement {
  const [wanted, setWanted] = useState("");
  const matches = (text: string) => text.toLowerCase().includes(wanted.toLowerCase());
  return (
    <main className="stack">
      <div>
        <Title text="API reference" />
        <p className="muted">
          Send a token or an API key as <code>Authorization: Bearer</code>. A refusal is a Problem with a stable{" "}
          <code>code</code>. For tools, there is <a href="/openapi.json">the OpenAPI document</a>.
        </p>
      </div>
      <Field
        label="Filter"
        name="filter"
        type="search"
        value={wanted}
        onChange={({ target }) => setWanted(target.value)}
      />
      <Load name={["openapi"]} from={async (): Promise<OpenApi> => (await fetch("/openapi.json")).json()}>
        {({ paths, components }) => (
          <>
            {[...byArea(paths, matches)].map(([area, rows]) => (
              <Section key={area} title={words(area).replaceAll("-", " ").replace("Api", "API").replace("Sso", "SSO")}>
                <Rows empty="No route matches.">{rows}</Rows>
              </Section>
            ))}
            <Section title="Types">
              {Object.entries(components.schemas)
                .filter(([name]) => matches(name))
                .map(([name, schema]) => (
                  <Shape key={name} title={name} schema={schema} />
                ))}
            </Section>
          </>
        )}
      </Load>
    </main>
  );
}
