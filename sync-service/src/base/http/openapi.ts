import { z } from "zod";
import { createDocument, type ZodOpenApiOperationObject, type ZodOpenApiPathsObject } from "zod-openapi";
import { packageVersion } from "../runtime/package-root.ts";
import { problemDocument } from "./problem.ts";
import { publicAccess, type Route, route } from "./route.ts";

/** A route's OpenAPI tag: the path segment after /api/v1, or after /tenants/{id} for the listed sub-resources. */
function tagOf(path: string): string {
  return (
    /^\/api\/v1\/(?:tenants\/\{id\}\/(?=api-keys|domains|identity-providers|invitations|members))?([^/]+)/.exec(
      path,
    )?.[1] ?? "service"
  );
}

function operation(route: Route): ZodOpenApiOperationObject {
  const content = route.output && { "application/json": { schema: route.output } };
  return {
    operationId: route.name,
    summary: route.summary,
    tags: [tagOf(route.path)],
    description: `Who may call it: ${route.permission}.`,
    "x-permission": route.permission,
    security: route.permission === publicAccess.permission ? [] : [{ bearer: [] }],
    requestParams: {
      ...(route.params && { path: route.params }),
      ...(route.query && { query: route.query }),
      ...(route.headers && { header: route.headers }),
    },
    requestBody: route.body && {
      content: { [route.bodyType ? "application/x-www-form-urlencoded" : "application/json"]: { schema: route.body } },
    },
    responses: {
      [route.status ?? 200]: { description: "Success", content },
      default: { description: "A problem", content: { "application/problem+json": { schema: problemDocument } } },
    },
  };
}

export function openApiDocument(routes: Route[]): ReturnType<typeof createDocument> {
  const paths: ZodOpenApiPathsObject = {};
  for (const each of routes) paths[each.path] = { ...paths[each.path], [each.method]: operation(each) };
  return createDocument({
    openapi: "3.1.0",
    info: {
      title: "Cloaksync",
      version: packageVersion,
      description:
        "Send a token or an API key as `Authorization: Bearer`. An error response is a problem document with a stable `code`.",
    },
    components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } } },
    paths,
  });
}

export function openApiRoute(routes: Route[]): Route {
  const document = openApiDocument(routes);
  return route({
    name: "getOpenApi",
    method: "get",
    path: "/openapi.json",
    summary: "This API as an OpenAPI document",
    guard: publicAccess,
    output: z.unknown(),
    handle: async () => document,
  });
}
