import { type Route, route } from "../../base/http/route.ts";
import type { Accounts } from "../context.ts";
import { context } from "../profile/context.ts";
import { register, registrationForm } from "./register.ts";

/** One route for each kind in cloaksync.yaml. */
export function registrationRoutes(needs: Accounts): Route[] {
  const { config, guards } = needs;
  return [...config.registrationKinds].map(([kind, rules]) =>
    route({
      name: `register${kind.replace(/(?:^|-)(.)/g, (_, letter) => letter.toUpperCase())}`,
      method: "post",
      path: `/api/v1/auth/${kind}-registration`,
      summary: `Register the caller, with the kind ${kind}. Repeating it changes nothing`,
      guard: guards.person({ apps: "any", confined: !rules.creates && !rules.within }),
      body: registrationForm,
      output: context,
      handle: ({ caller, body, request }) => register(needs, caller, { ...body, kind, rules }, request),
    }),
  );
}
