import { z } from "zod";
import { type Route, route } from "../../base/http/route.ts";
import { line, locale, timezone } from "../../base/http/typed-fields.ts";
import type { Accounts } from "../context.ts";
import { context } from "../profile/context.ts";
import { acceptanceFrom, termsVersions } from "../profile/terms.ts";
import { register } from "./register.ts";

const body = z.strictObject({
  displayName: line(100),
  timezone,
  locale,
  ...termsVersions.shape,
  workspaceName: line(100).optional().meta({ description: "The new tenant's name. The display name if left out." }),
  tenantId: z
    .string()
    .optional()
    .meta({ description: "The id or slug of the tenant to register with, for a kind that needs one." }),
});

/** One route for each kind in cloaksync.yaml. */
export function registrationRoutes(needs: Accounts): Route[] {
  const { config, vault, gate } = needs;
  return [...config.registrationKinds].map(([kind, rules]) =>
    route({
      name: `register${kind.replace(/(?:^|-)(.)/g, (_, letter) => letter.toUpperCase())}`,
      method: "post",
      path: `/api/v1/auth/${kind}-registration`,
      summary: `Register the caller, with the kind ${kind}. Repeating it changes nothing`,
      guard: gate.person({ apps: "any", confined: !rules.creates && !rules.within }),
      body,
      output: context,
      handle: ({ caller, body, request }) =>
        register(needs, caller, { ...body, kind, rules }, () => acceptanceFrom(request, body, config, vault)),
    }),
  );
}
