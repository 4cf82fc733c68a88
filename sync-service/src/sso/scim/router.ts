import { type ErrorRequestHandler, type Request, type RequestHandler, type Response, Router } from "express";
import { bearerToken } from "../../api/access/identify.ts";
import type { CurrentSetUp } from "../../api/access/set-up.ts";
import type { PoolShares } from "../../base/db/shares.ts";
import { toProblem } from "../../base/http/app.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import type { Log } from "../../base/runtime/log.ts";
import { KeyedSemaphore } from "../../base/runtime/semaphore.ts";
import type { Sso } from "../context.ts";
import { baseUrlOf, SCIM_PATH } from "../directories/representation.ts";
import { recordRequest } from "../directories/requests.ts";
import { authenticateDirectory } from "../directories/tokens.ts";
import { propertyOf, type ScimObject } from "./attributes.ts";
import { resourceReader } from "./bodies.ts";
import { resourceTypes, schemas, serviceProviderConfig } from "./discovery.ts";
import { toErrorBody } from "./errors.ts";
import { groups, MAX_GROUP_BYTES } from "./groups.ts";
import { parseOperations } from "./operations.ts";
import {
  attributeFilterOf,
  listResponse,
  parseSearch,
  type Resources,
  type ScimCall,
  validUuids,
} from "./resources.ts";
import { MAX_USER_BYTES, users } from "./users.ts";

// SCIM has its own error format, media type and discovery endpoints, so it uses a separate Express router and is not
// part of the OpenAPI document.

const BASE = `${SCIM_PATH}/:directoryId`;

type ScimDependencies = Sso & { log: Log; setUp: CurrentSetUp };

/** Handles one SCIM route. Returns the response body, or undefined to respond with 204 No Content. */
type ScimHandler = (call: ScimCall, request: Request, response: Response) => Promise<ScimObject | undefined>;

const send = (response: Response, body: object) =>
  response.setHeader("content-type", "application/scim+json; charset=utf-8").end(JSON.stringify(body));

/**
 * Each tenant may use only a limited share of the database connections at once. The queries that authenticate and log a
 * request run outside that limit, because they must also run for a request that the limit rejects. These semaphores
 * limit those two queries instead.
 */
const [authQueries, logQueries] = [new KeyedSemaphore(2), new KeyedSemaphore(2)];

function toExpressHandler(
  { db, addresses, setUp }: ScimDependencies,
  path: string,
  handler: ScimHandler,
): RequestHandler {
  return async (request, response) => {
    const [id] = validUuids(request.params.directoryId);
    const directory = await authQueries.run(id ?? "", () => authenticateDirectory(db, id, bearerToken(request)));
    const call = { directory, baseUrl: baseUrlOf(addresses, directory.id), wants: attributeFilterOf(request.query) };
    const logEntry = {
      directoryId: directory.id,
      method: request.method,
      path: path.replace(":id", validUuids(request.params.id)[0] ?? "…"),
    };
    const logRequest = (outcome: { status: number; error?: string }) =>
      logQueries.run(directory.tenantId, () => recordRequest(db, { ...logEntry, ...outcome }));
    try {
      if (!directory.isActive) throw new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
      if (!(await setUp()).accounts) throw new Problem(403, "ACCOUNTS_NOT_SET_UP", "This realm is only mirrored.");
      const body = await handler(call, request, response);
      await logRequest({ status: body ? response.statusCode : 204 });
      if (body) send(response, body);
      else response.status(204).end();
    } catch (error) {
      const { status, detail } = toErrorBody(toProblem(error));
      await logRequest({ status: Number(status), error: detail });
      throw error;
    }
  };
}

/**
 * Runs each operation within its tenant's share of the database connections. The operations are called only after the
 * body has been read, so a slow upload does not occupy the share.
 */
function withinShare(shares: PoolShares, { search, get, create, replace, patch, remove }: Resources): Resources {
  const bounded =
    <Given extends unknown[], Result>(work: (call: ScimCall, ...given: Given) => Promise<Result>) =>
    (call: ScimCall, ...given: Given) =>
      shares.forTenant(call.directory.tenantId, () => work(call, ...given));
  return {
    search: bounded(search),
    get: bounded(get),
    create: bounded(create),
    replace: bounded(replace),
    patch: bounded(patch),
    remove: bounded(remove),
  };
}

function resourceHandlers(name: string, resources: Resources, bodyLimit: number): Record<string, ScimHandler> {
  const bodyOf = resourceReader(bodyLimit);
  const idOf = (request: Request) => String(request.params.id);
  const selectAttributes = ({ wants }: ScimCall, resource: ScimObject) =>
    Object.fromEntries(Object.entries(resource).filter(([key]) => wants(key)));
  return {
    async [`get /${name}`](call, { query }) {
      const search = parseSearch(query);
      const { total, found } = await resources.search(call, search);
      const page = found.map((each) => selectAttributes(call, each));
      return listResponse(page, total, search.skip + 1);
    },
    async [`post /${name}`](call, request, response) {
      const created = await resources.create(call, await bodyOf(call, request, response));
      response.status(201).location(String(propertyOf(created.meta, "location")));
      return selectAttributes(call, created);
    },
    [`get /${name}/:id`]: async (call, request) => selectAttributes(call, await resources.get(call, idOf(request))),
    [`put /${name}/:id`]: async (call, request, response) =>
      selectAttributes(call, await resources.replace(call, idOf(request), await bodyOf(call, request, response))),
    async [`patch /${name}/:id`](call, request, response) {
      const resource = await resources.patch(
        call,
        idOf(request),
        parseOperations(await bodyOf(call, request, response)),
      );
      return resource && selectAttributes(call, resource);
    },
    [`delete /${name}/:id`]: (call, request) => resources.remove(call, idOf(request)).then(() => undefined),
  };
}

function discoveryHandlers(name: string, entries: (baseUrl: string) => ScimObject[]): Record<string, ScimHandler> {
  return {
    [`get /${name}`]: async ({ baseUrl }) => listResponse(entries(baseUrl)),
    [`get /${name}/:id`]: async ({ baseUrl }, { params }) =>
      entries(baseUrl).find(({ id }) => id === params.id) ?? Promise.reject(notFound("entry")),
  };
}

function renderError(log: Log): ErrorRequestHandler {
  return (error, _request, response, _next) => {
    const problem = toProblem(error);
    if (problem.status >= 500)
      log.error({ requestId: response.getHeader("x-request-id"), err: error }, "request failed");
    const body = toErrorBody(problem);
    send(response.status(Number(body.status)).set(problem.options.headers ?? {}), body);
  };
}

export function scimRouter(dependencies: ScimDependencies): Router {
  const handlers: Record<string, ScimHandler> = {
    ...resourceHandlers("Users", withinShare(dependencies.db.shares, users(dependencies)), MAX_USER_BYTES),
    ...resourceHandlers("Groups", withinShare(dependencies.db.shares, groups(dependencies)), MAX_GROUP_BYTES),
    ...discoveryHandlers("Schemas", schemas),
    ...discoveryHandlers("ResourceTypes", resourceTypes),
    "get /ServiceProviderConfig": async ({ baseUrl }) => serviceProviderConfig(baseUrl),
  };
  const router = Router();
  for (const [key, handler] of Object.entries(handlers)) {
    const [method, path] = key.split(" ") as ["get", string];
    router[method](BASE + path, toExpressHandler(dependencies, path, handler));
  }
  const unknown = () => Promise.reject(notFound("SCIM route"));
  router.use(BASE, toExpressHandler(dependencies, "/…", unknown));
  return router.use(SCIM_PATH, unknown, renderError(dependencies.log));
}
