import { type ErrorRequestHandler, type Request, type RequestHandler, type Response, Router } from "express";
import { bearerToken } from "../../api/access/identify.ts";
import type { CurrentSetUp } from "../../api/access/set-up.ts";
import type { Shares } from "../../base/db/shares.ts";
import { toProblem } from "../../base/http/app.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import type { Log } from "../../base/runtime/log.ts";
import { KeyedSemaphore } from "../../base/runtime/semaphore.ts";
import type { Sso } from "../context.ts";
import { baseUrlOf, SCIM_PATH } from "../directories/representation.ts";
import { noteRequest } from "../directories/requests.ts";
import { admitDirectory } from "../directories/tokens.ts";
import { memberOf, type Values } from "./attributes.ts";
import { resourceReader } from "./bodies.ts";
import { resourceTypes, schemas, serviceProviderConfig } from "./discovery.ts";
import { errorDocument } from "./errors.ts";
import { groups, MAX_GROUP_BYTES } from "./groups.ts";
import { operationsIn } from "./operations.ts";
import { asIds, attributeFilterOf, type Call, listOf, type Resources, searchIn } from "./resources.ts";
import { MAX_USER_BYTES, users } from "./users.ts";

// SCIM has its own errors, media type and description, so it stands beside the routes of the OpenAPI document.

const BASE = `${SCIM_PATH}/:directoryId`;

type Needs = Sso & { log: Log; setUp: CurrentSetUp };

/** Nothing makes a 204. */
type Answer = (call: Call, request: Request, response: Response) => Promise<Values | undefined>;

const send = (response: Response, document: object) =>
  response.setHeader("content-type", "application/scim+json; charset=utf-8").end(JSON.stringify(document));

/** Every request is admitted and noted, also one that its tenant's share refuses. So these queries have bounds of their own. */
const [admissions, notes] = [new KeyedSemaphore(2), new KeyedSemaphore(2)];

function answering({ db, addresses, setUp }: Needs, path: string, answer: Answer): RequestHandler {
  return async (request, response) => {
    const [id] = asIds(request.params.directoryId);
    const directory = await admissions.run(id ?? "", () => admitDirectory(db, id, bearerToken(request)));
    const call = { directory, baseUrl: baseUrlOf(addresses, directory.id), wants: attributeFilterOf(request.query) };
    const asked = {
      directoryId: directory.id,
      method: request.method,
      path: path.replace(":id", asIds(request.params.id)[0] ?? "…"),
    };
    const note = (outcome: { status: number; error?: string }) =>
      notes.run(directory.tenantId, () => noteRequest(db, { ...asked, ...outcome }));
    try {
      if (!directory.isActive) throw new Problem(403, "TENANT_INACTIVE", "This tenant is not active.");
      if (!(await setUp()).accounts) throw new Problem(403, "ACCOUNTS_NOT_SET_UP", "This realm is only mirrored.");
      const document = await answer(call, request, response);
      await note({ status: document ? response.statusCode : 204 });
      if (document) send(response, document);
      else response.status(204).end();
    } catch (error) {
      const { status, detail } = errorDocument(toProblem(error));
      await note({ status: Number(status), error: detail });
      throw error;
    }
  };
}

/** A request takes its tenant's share of the connections only once its body has arrived, so a slow upload holds none. */
function withinShare(shares: Shares, { search, get, create, replace, patch, remove }: Resources): Resources {
  const bounded =
    <Given extends unknown[], Result>(work: (call: Call, ...given: Given) => Promise<Result>) =>
    (call: Call, ...given: Given) =>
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

function resourceAnswers(name: string, resources: Resources, bodyLimit: number): Record<string, Answer> {
  const bodyOf = resourceReader(bodyLimit);
  const idOf = (request: Request) => String(request.params.id);
  const shown = ({ wants }: Call, resource: Values) =>
    Object.fromEntries(Object.entries(resource).filter(([key]) => wants(key)));
  return {
    async [`get /${name}`](call, { query }) {
      const search = searchIn(query);
      const { total, found } = await resources.search(call, search);
      const page = found.map((each) => shown(call, each));
      return listOf(page, total, search.skip + 1);
    },
    async [`post /${name}`](call, request, response) {
      const made = await resources.create(call, await bodyOf(call, request, response));
      response.status(201).location(String(memberOf(made.meta, "location")));
      return shown(call, made);
    },
    [`get /${name}/:id`]: async (call, request) => shown(call, await resources.get(call, idOf(request))),
    [`put /${name}/:id`]: async (call, request, response) =>
      shown(call, await resources.replace(call, idOf(request), await bodyOf(call, request, response))),
    async [`patch /${name}/:id`](call, request, response) {
      const resource = await resources.patch(call, idOf(request), operationsIn(await bodyOf(call, request, response)));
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
    ...resourceAnswers("Users", withinShare(needs.db.shares, users(needs)), MAX_USER_BYTES),
    ...resourceAnswers("Groups", withinShare(needs.db.shares, groups(needs)), MAX_GROUP_BYTES),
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
