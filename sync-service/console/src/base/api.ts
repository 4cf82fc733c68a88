import createClient from "openapi-fetch";
import type { components, paths } from "../../../../client/src/schema.gen.ts";
import { fetchService } from "./fetch-service.ts";
import { accessToken, setupToken, signIn } from "./session.ts";
import { describeProblem, t } from "./texts.ts";

export type Schemas = components["schemas"];

export class ApiError extends Error {
  readonly problem: Schemas["Problem"];

  constructor(problem: Schemas["Problem"]) {
    super(describeProblem(problem));
    this.problem = problem;
  }
}

async function throwOnError({ response }: { response: Response }): Promise<void> {
  if (response.ok) return;
  const problem: Schemas["Problem"] = await response.json();
  if (problem.code === "STEP_UP_REQUIRED") await signIn({ action: "cloaksync-confirm" });
  throw new ApiError(problem);
}

/** The API client for public routes. It sends no token. */
export const publicApi = createClient<paths>({ fetch: fetchService });

publicApi.use({ onResponse: throwOnError });

/** The API client for routes that need a token. It redirects to sign-in if the user has no valid session. */
export const api = createClient<paths>({ fetch: fetchService });

api.use({
  async onRequest({ request }) {
    request.headers.set("authorization", `Bearer ${setupToken() ?? (await accessToken())}`);
  },
  async onResponse({ response }) {
    if (response.status === 401 && setupToken()) throw new Error(t("api.thisSetupLinkHasExpired"));
    await (response.status === 401 ? signIn() : throwOnError({ response }));
  },
});

/** Returns the body of a successful API call. For an error response, the client's middleware has already thrown. */
export async function bodyOf<Data>(call: Promise<{ data?: Data }>): Promise<Data> {
  const { data } = await call;
  if (data === undefined) throw new Error(t("api.serviceAnswerWasEmpty"));
  return data;
}
