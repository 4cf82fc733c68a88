import {
  type Attribute,
  ENTERPRISE,
  ENTERPRISE_SCHEMA,
  GROUP,
  GROUP_SCHEMA,
  USER,
  USER_SCHEMA,
  type Values,
} from "./attributes.ts";
import { MAX_PAGE } from "./resources.ts";

const CORE = "urn:ietf:params:scim:schemas:core:2.0";

/** With every field of RFC 7643, section 5: authentik turns PATCH off if one is missing. */
export function serviceProviderConfig(baseUrl: string): Values {
  const no = { supported: false };
  return {
    schemas: [`${CORE}:ServiceProviderConfig`],
    patch: { supported: true },
    bulk: { ...no, maxOperations: 0, maxPayloadSize: 0 },
    filter: { supported: true, maxResults: MAX_PAGE },
    changePassword: no,
    sort: no,
    etag: no,
    authenticationSchemes: [
      { type: "oauthbearertoken", name: "Bearer token", description: "The directory's token.", primary: true },
    ],
    meta: { resourceType: "ServiceProviderConfig", location: `${baseUrl}/ServiceProviderConfig` },
  };
}

function describe({ name, type, multiValued = false, subAttributes }: Attribute, key?: string): Values {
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

const listed = (baseUrl: string, resourceType: string, entries: (Values & { id: string })[]) =>
  entries.map((entry) => ({
    schemas: [`${CORE}:${resourceType}`],
    ...entry,
    meta: { resourceType, location: `${baseUrl}/${resourceType}s/${entry.id}` },
  }));

export function schemas(baseUrl: string): Values[] {
  const schema = (id: string, name: string, known: Attribute[], key?: string) => {
    // externalId belongs to every resource and to no schema.
    const own = known.filter((each) => each.name !== "externalId" && each.name !== ENTERPRISE_SCHEMA);
    return { id, name, description: name, attributes: own.map((each) => describe(each, key)) };
  };
  const user = schema(USER_SCHEMA, "User", USER, "userName");
  const parts = ["value", "display"].map((name) => ({ ...describe({ name, type: "string" }), mutability: "readOnly" }));
  user.attributes.push({
    ...describe({ name: "groups", type: "complex", multiValued: true }),
    mutability: "readOnly",
    subAttributes: parts,
  });
  return listed(baseUrl, "Schema", [
    user,
    schema(GROUP_SCHEMA, "Group", GROUP, "displayName"),
    schema(ENTERPRISE_SCHEMA, "EnterpriseUser", ENTERPRISE),
  ]);
}

export function resourceTypes(baseUrl: string): Values[] {
  const schemaExtensions = [{ schema: ENTERPRISE_SCHEMA, required: false }];
  return listed(baseUrl, "ResourceType", [
    { id: "User", name: "User", endpoint: "/Users", schema: USER_SCHEMA, schemaExtensions },
    { id: "Group", name: "Group", endpoint: "/Groups", schema: GROUP_SCHEMA },
  ]);
}
