import { z } from "zod";
import { checkUnconfined } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { uuid } from "../http/fields.ts";
import { Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { line, locale, timezone } from "../http/typed-fields.ts";
import { mail } from "../mail/send.ts";
import { context, contextOf } from "../me/context.ts";
import { reload } from "../me/reload.ts";
import { acceptanceFrom, termsVersions } from "../me/terms.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Mirror } from "../mirror/mirror.ts";
import type { Config } from "../runtime/config.ts";
import type { Vault } from "../runtime/vault.ts";
import { register, requireVerified } from "./register.ts";

const body = z.strictObject({
  displayName: line(100),
  timezone,
  locale,
  ...termsVersions.shape,
  workspaceName: line(100).optional().meta({ description: "The new tenant's name. The display name if left out." }),
  tenantId: uuid.optional().meta({ description: "The tenant to register with, for a kind that needs one." }),
});

/** One route for each kind in cloaksync.yaml. */
export function registrationRoutes(mirror: Mirror, config: Config, vault: Vault, gate: Gate): Route[] {
  return [...config.registrationKinds].map(([kind, rules]) =>
    route({
      name: `register${kind.replace(/(?:^|-)(.)/g, (_, letter) => letter.toUpperCase())}`,
      method: "post",
      path: `/api/v1/auth/${kind}-registration`,
      summary: `Register the caller, with the kind ${kind}. Repeating it changes nothing`,
      guard: gate.person({ inAnyApp: true }),
      body,
      output: context,
      async handle({ caller, body, request }) {
        const { app, user } = caller;
        if (!app?.registers.includes(kind))
          throw new Problem(403, "APP_MISMATCH", `This app cannot register the kind ${kind}.`);
        if (rules.creates || rules.within) checkUnconfined(caller);
        await requireVerified(mirror, user);
        const acceptance = acceptanceFrom(request, body, config, vault);
        return withUsers(mirror.db, [user], async (tx) => {
          if (await register(tx, caller, { ...body, kind, rules, acceptance }, config)) {
            const paragraphs = [`Hello ${body.displayName},`, "Your account is ready, and you can start right away."];
            await mail(tx, vault, user, { subject: "Welcome", paragraphs });
          }
          return contextOf(await reload(tx, caller, config), config);
        });
      },
    }),
  );
}
