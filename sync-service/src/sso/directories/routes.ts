import { z } from "zod";
import { idParameter, uuid } from "../../base/http/fields.ts";
import { line } from "../../base/http/normalized-fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Sso } from "../context.ts";
import {
  directoryPerson,
  groupQuery,
  listGroupMembers,
  listGroups,
  listPeople,
  peopleQuery,
  tenantGroup,
} from "./lists.ts";
import { addToken, confirmReturn, createDirectory, editDirectory, removeDirectory, revokeToken } from "./manage.ts";
import { directory, listDirectories, readDirectory } from "./representation.ts";
import { directoryRequest, listRequests, requestQuery } from "./requests.ts";
import { groupRoles } from "./roles.ts";

const withToken = directory.extend({
  token: z.string().meta({ description: "The SCIM bearer token. It is returned only once." }),
});

export function directoryRoutes(sso: Sso): Route[] {
  const { db, guards } = sso;
  const all = { path: "/api/v1/tenants/{id}/directories", guard: guards.inTenant("sso:write"), params: idParameter };
  const one = { ...all, path: `${all.path}/{directoryId}`, params: idParameter.extend({ directoryId: uuid }) };
  const read = ({ id, directoryId }: { id: string; directoryId: string }) => readDirectory(sso, id, directoryId);
  return [
    route({
      ...all,
      name: "listDirectories",
      method: "get",
      summary: "List a tenant's SCIM directories",
      output: pageOf(directory),
      handle: async ({ params }) => ({ data: await listDirectories(sso, { tenantId: params.id }), nextCursor: null }),
    }),
    route({
      ...all,
      name: "createDirectory",
      method: "post",
      summary: "Create a SCIM directory and its first token",
      body: z.strictObject({ name: line(100) }),
      status: 201,
      output: withToken,
      async handle({ caller, params, body }) {
        const { id: directoryId, token } = await createDirectory(db, caller, body.name);
        return { ...(await read({ ...params, directoryId })), token };
      },
    }),
    route({
      ...one,
      name: "getDirectory",
      method: "get",
      summary: "Get a directory",
      output: directory,
      handle: ({ params }) => read(params),
    }),
    route({
      ...one,
      name: "editDirectory",
      method: "patch",
      summary: "Rename a directory, or map its groups to tenant roles",
      body: z.strictObject({ name: line(100), roles: groupRoles }).partial(),
      output: directory,
      handle: ({ caller, params, body }) =>
        editDirectory(db, caller, params.directoryId, body).then(() => read(params)),
    }),
    route({
      ...one,
      name: "removeDirectory",
      method: "delete",
      summary: "Remove a directory. Its users stay members of the tenant",
      status: 204,
      handle: ({ caller, params }) => removeDirectory(db, caller, params.directoryId),
    }),
    route({
      ...one,
      name: "createDirectoryToken",
      method: "post",
      path: `${one.path}/tokens`,
      summary: "Create a second token, so that the first can be rotated",
      status: 201,
      output: withToken,
      async handle({ caller, params }) {
        const token = await addToken(db, caller, params.directoryId);
        return { ...(await read(params)), token };
      },
    }),
    route({
      ...one,
      name: "revokeDirectoryToken",
      method: "delete",
      path: `${one.path}/tokens/{tokenId}`,
      params: one.params.extend({ tokenId: uuid }),
      summary: "Revoke a directory's token",
      status: 204,
      handle: ({ caller, params }) => revokeToken(db, caller, params.directoryId, params.tokenId),
    }),
    route({
      ...one,
      name: "listDirectoryPeople",
      method: "get",
      path: `${one.path}/people`,
      summary: "List the users that the directory has sent, with the state of each",
      query: peopleQuery,
      output: pageOf(directoryPerson),
      handle: async ({ params, query }) => listPeople(db, { id: (await read(params)).id, tenantId: params.id }, query),
    }),
    route({
      ...one,
      name: "confirmDirectoryReturn",
      method: "post",
      path: `${one.path}/people/{personId}/return`,
      params: one.params.extend({ personId: uuid }),
      summary: "Confirm that a user in the state `addressHeld` is the leaver, and restore their account and role",
      status: 204,
      handle: ({ caller, params }) => confirmReturn(db, caller, params.directoryId, params.personId),
    }),
    route({
      ...one,
      name: "listDirectoryRequests",
      method: "get",
      path: `${one.path}/requests`,
      summary: "List the directory's recent SCIM requests, newest first",
      query: requestQuery,
      output: pageOf(directoryRequest),
      handle: async ({ params, query }) => listRequests(db, (await read(params)).id, query),
    }),
    route({
      name: "listTenantGroups",
      method: "get",
      path: "/api/v1/tenants/{id}/groups",
      summary: "List the groups of a tenant's directories",
      guard: guards.inTenant("members:read", { orPlatform: "tenants:read", orSetupLink: true }),
      params: idParameter,
      query: groupQuery,
      output: pageOf(tenantGroup),
      handle: ({ params, query }) => listGroups(db, params.id, query),
    }),
    route({
      name: "listTenantGroupMembers",
      method: "get",
      path: "/api/v1/tenants/{id}/groups/{groupId}/members",
      summary: "List the tenant's members who are in a directory group",
      guard: guards.inTenant("members:read", { orPlatform: "tenants:read" }),
      params: idParameter.extend({ groupId: uuid }),
      query: z.strictObject(pageQuery),
      output: pageOf(z.object({ userId: z.uuid() })),
      handle: ({ params, query }) => listGroupMembers(db, params.id, params.groupId, query),
    }),
  ];
}
