import { type Route, route } from "../../base/http/route.ts";
import type { Accounts } from "../context.ts";
import { context } from "../profile/context.ts";
import { register, registrationForm } from "./register.ts";

/**
 * Returns one route for each registration kind in cloaksync.yaml. A kind is what a user registers as, such as "coach".
 */
export function registrationRoutes(accounts: Accounts): Route[] {
  const { config, guards } = accounts;
  return [...config.registrationKinds].map(([kind, rules]) =>
    route({
      name: `register${kind.replace(/(?:^|-)(.)/g, (_, letter) => letter.toUpperCase())}`,
      method: "post",
      path: `/api/v1/auth/${kind}-registration`,
      summary: `Register the caller, with the kind ${kind}. Repeating it changes nothing`,
      guard: guards.person({ apps: "any", allowTenantScoped: !rules.creates && !rules.within }),
      body: registrationForm,
      output: context,
      handle: ({ caller, body, request }) => register(accounts, caller, { ...body, kind, rules }, request),
    }),
  );
}
