import { promisify } from "node:util";
import { type ErrorRequestHandler, type Request, type RequestHandler, type Response, Router } from "express";
import { bearerToken } from "../../accounts/access/identify.ts";
import type { CurrentSetUp } from "../../accounts/access/set-up.ts";
import { toProblem } from "../../base/http/app.ts";
import { bodyReader } from "../../base/http/body.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import type { Log } from "../../base/runtime/log.ts";
import type { Sso } from "../context.ts";
import { baseUrlOf, SCIM_PATH } from "../directories/document.ts";
import { noteRequest } from "../directories/requests.ts";
import { admitDirectory } from "../directories/tokens.ts";
import { isValues, memberOf, type Values } from "./attributes.ts";
import { resourceTypes, schemas, serviceProviderConfig } from "./discovery.ts";
import { errorDocument, scimError } from "./errors.ts";
import { groups, MAX_GROUP_BYTES } from "./groups.ts";
import { operationsIn } from "./operations.ts";
import { asIds, type Call, listOf, type Resources, searchIn, wishesIn } from "./resources.ts";
import { MAX_USER_BYTES, users } from "./users.ts";

// SCIM has its own errors, media type and description, so it stands beside the routes of the OpenAPI document.

const BASE = `${SCIM_PATH}/:directoryId`;

type Needs = Sso & { log: Log; setUp: CurrentSetUp };

/** Nothing makes a 204. */
type Answer = (call: Call, request: Request, response: Response) => Promise<Values | undefined>;

const send = (response: Response, document: object) =>
  response.setHeader("content-type", "application/scim+json; charset=utf-8").end(JSON.stringify(document));

function answering({ db, addresses, setUp }: Needs, path: string, answer: Answer): RequestHandler {
  return async (request, response) => {
    const directory = await admitDirectory(db, asIds(request.params.directoryId)[0], bearerToken(request));
    const call = { directory, baseUrl: baseUrlOf(addresses, directory.id), wants: wishesIn(request.query) };
    const asked = {
      directoryId: directory.id,
      method: request.method,
      path: path.replace(":id", asIds(request.params.id)[0] ?? "…"),
    };
    try {
      if (!directory.isActive) throw new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
      if (!(await setUp()).accounts) throw new Problem(403, "ACCOUNTS_NOT_SET_UP", "This realm is only mirrored.");
      const document = await answer(call, request, response);
      await noteRequest(db, { ...asked, status: document ? response.statusCode : 204 });
      if (document) send(response, document);
      else response.status(204).end();
    } catch (error) {
      const { status, detail } = errorDocument(toProblem(error));
      await noteRequest(db, { ...asked, status: Number(status), error: detail });
      throw error;
    }
  };
}

function resourceAnswers(name: string, resources: Resources, bodyLimit: number): Record<string, Answer> {
  const read = promisify(bodyReader({ body: true, bodyLimit }));
  async function bodyOf(request: Request, response: Response): Promise<Values> {
    await read(request, response);
    if (!isValues(request.body)) throw scimError("invalidSyntax", "The body must be a JSON object.");
    return request.body;
  }
  const idOf = (request: Request) => String(request.params.id);
  const shown = ({ wants }: Call, resource: Values) =>
    Object.fromEntries(Object.entries(resource).filter(([key]) => wants(key)));
  return {
    async [`get /${name}`](call, { query }) {
      const search = searchIn(query);
      const { total, found } = await resources.search(call, search);
      return listOf(
        found.map((each) => shown(call, each)),
        total,
        search.skip + 1,
      );
    },
    async [`post /${name}`](call, request, response) {
      const made = await resources.create(call, await bodyOf(request, response));
      response.status(201).location(String(memberOf(made.meta, "location")));
      return shown(call, made);
    },
    [`get /${name}/:id`]: async (call, request) => shown(call, await resources.get(call, idOf(request))),
    [`put /${name}/:id`]: async (call, request, response) =>
      shown(call, await resources.replace(call, idOf(request), await bodyOf(request, response))),
    async [`patch /${name}/:id`](call, request, response) {
      const resource = await resources.patch(call, idOf(request), operationsIn(await bodyOf(request, response)));
      return resource && shown(call, resource);
    },
    [`delete /${name}/:id`]: (call, request) => resources.remove(call, idOf(request)).then(() => undefined),
  };
}

function catalogueAnswers(name: string, entries: (baseUrl: string) => Values[]): Record<string, Answer> {
  return {
    [`get /${name}`]: async ({ baseUrl }) => listOf(entries(baseUrl)),
    [`get /${name}/:id`]: async ({ baseUrl }, { params }) =>
      entries(baseUrl).find(({ id }) => id === params.id) ?? Promise.reject(notFound("entry")),
  };
}

function renderError(log: Log): ErrorRequestHandler {
  return (error, _request, response, _next) => {
    const problem = toProblem(error);
    if (problem.status >= 500)
      log.error({ requestId: response.getHeader("x-request-id"), err: error }, "request failed");
    const document = errorDocument(problem);
    send(response.status(Number(document.status)).set(problem.options.headers ?? {}), document);
  };
}

export function scimRouter(needs: Needs): Router {
  const answers: Record<string, Answer> = {
    ...resourceAnswers("Users", users(needs), MAX_USER_BYTES),
    ...resourceAnswers("Groups", groups(needs), MAX_GROUP_BYTES),
    ...catalogueAnswers("Schemas", schemas),
    ...catalogueAnswers("ResourceTypes", resourceTypes),
    "get /ServiceProviderConfig": async ({ baseUrl }) => serviceProviderConfig(baseUrl),
  };
  const router = Router();
  for (const [key, answer] of Object.entries(answers)) {
    const [method, path] = key.split(" ") as ["get", string];
    router[method](BASE + path, answering(needs, path, answer));
  }
  const unknown = () => Promise.reject(notFound("SCIM route"));
  router.use(BASE, answering(needs, "/…", unknown));
  return router.use(SCIM_PATH, unknown, renderError(needs.log));
}
