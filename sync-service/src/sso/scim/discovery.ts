import {
  type Attribute,
  ENTERPRISE,
  ENTERPRISE_SCHEMA,
  GROUP,
  GROUP_SCHEMA,
  type ScimObject,
  USER,
  USER_SCHEMA,
} from "./attributes.ts";
import { MAX_PAGE } from "./resources.ts";

const CORE = "urn:ietf:params:scim:schemas:core:2.0";

/** Includes every field of RFC 7643, section 5, because authentik stops using PATCH if any of them is missing. */
export function serviceProviderConfig(baseUrl: string): ScimObject {
  const unsupported = { supported: false };
  return {
    schemas: [`${CORE}:ServiceProviderConfig`],
    patch: { supported: true },
    bulk: { ...unsupported, maxOperations: 0, maxPayloadSize: 0 },
    filter: { supported: true, maxResults: MAX_PAGE },
    changePassword: unsupported,
    sort: unsupported,
    etag: unsupported,
    authenticationSchemes: [
      { type: "oauthbearertoken", name: "Bearer token", description: "The directory's token.", primary: true },
    ],
    meta: { resourceType: "ServiceProviderConfig", location: `${baseUrl}/ServiceProviderConfig` },
  };
}

function describe({ name, type, multiValued = false, subAttributes }: Attribute, key?: string): ScimObject {
  return {
    name,
    type,
    multiValued,
    required: name === key,
    caseExact: false,
    mutability: "readWrite",
    returned: "default",
    uniqueness: name === key ? "server" : "none",
    subAttributes: subAttributes?.map((part) => describe(part)),
  };
}

const toResources = (baseUrl: string, resourceType: string, entries: (ScimObject & { id: string })[]) =>
  entries.map((entry) => ({
    schemas: [`${CORE}:${resourceType}`],
    ...entry,
    meta: { resourceType, location: `${baseUrl}/${resourceType}s/${entry.id}` },
  }));

export function schemas(baseUrl: string): ScimObject[] {
  const schema = (id: string, name: string, known: Attribute[], key?: string) => {
    // In SCIM, externalId is common to all resources and is not listed in any schema.
    const inSchema = known.filter((each) => each.name !== "externalId" && each.name !== ENTERPRISE_SCHEMA);
    return { id, name, description: name, attributes: inSchema.map((each) => describe(each, key)) };
  };
  const user = schema(USER_SCHEMA, "User", USER, "userName");
  const parts = ["value", "display"].map((name) => ({ ...describe({ name, type: "string" }), mutability: "readOnly" }));
  user.attributes.push({
    ...describe({ name: "groups", type: "complex", multiValued: true }),
    mutability: "readOnly",
    subAttributes: parts,
  });
  return toResources(baseUrl, "Schema", [
    user,
    schema(GROUP_SCHEMA, "Group", GROUP, "displayName"),
    schema(ENTERPRISE_SCHEMA, "EnterpriseUser", ENTERPRISE),
  ]);
}

export function resourceTypes(baseUrl: string): ScimObject[] {
  const schemaExtensions = [{ schema: ENTERPRISE_SCHEMA, required: false }];
  return toResources(baseUrl, "ResourceType", [
    { id: "User", name: "User", endpoint: "/Users", schema: USER_SCHEMA, schemaExtensions },
    { id: "Group", name: "Group", endpoint: "/Groups", schema: GROUP_SCHEMA },
  ]);
}
