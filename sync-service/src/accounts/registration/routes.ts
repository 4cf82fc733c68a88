import { z } from "zod";
import type { Gate } from "../../api/access/gate.ts";
import { type Route, route } from "../../base/http/route.ts";
import { line, locale, timezone } from "../../base/http/typed-fields.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import type { Config } from "../config.ts";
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

interface Needs {
  mirror: Mirror;
  config: Config;
  vault: Vault;
  gate: Gate;
}

/** One route for each kind in cloaksync.yaml. */
export function registrationRoutes({ mirror, config, vault, gate }: Needs): Route[] {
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
        register({ mirror, config, vault }, caller, { ...body, kind, rules }, () =>
          acceptanceFrom(request, body, config, vault),
        ),
    }),
  );
}
