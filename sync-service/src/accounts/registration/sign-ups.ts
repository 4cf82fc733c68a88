import { z } from "zod";
import { tenant, toTenant } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { isStorable } from "../../base/db/storable.ts";
import { uuid } from "../../base/http/fields.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Config } from "../config.ts";

/**
 * Finds a tenant by id or by slug, since the sign-in flow knows only the slug. If a value matches one tenant's id and
 * another's slug, the id wins.
 */
export async function findByIdOrSlug(db: Transaction, idOrSlug: string): Promise<Tenant | null> {
  if (!isStorable(idOrSlug)) return null;
  const id = uuid.safeParse(idOrSlug).data;
  const byId = id ? await db.tenant.findFirst({ where: { id, deletedAt: null } }) : null;
  return byId ?? db.tenant.findFirst({ where: { slug: idOrSlug, deletedAt: null } });
}

export const signUp = tenant
  .pick({ id: true, slug: true, name: true, type: true })
  .extend({
    kinds: z.array(z.string()).meta({ description: "The registration kinds that can be used with this tenant." }),
  })
  .meta({ id: "SignUp" });

/**
 * Returns a tenant's public sign-up details. A tenant that is closed to sign-ups gets the same 404 as an unknown one.
 */
export async function readSignUp(db: Transaction, config: Config, idOrSlug: string): Promise<z.output<typeof signUp>> {
  const row = await findByIdOrSlug(db, idOrSlug);
  const found = row && toTenant(row, config);
  const kinds = [...config.registrationKinds].flatMap(([kind, { within }]) => (within === found?.type ? kind : []));
  if (found?.status !== "ACTIVE" || found.settings.openToSignUps !== true || kinds.length === 0)
    throw new Problem(404, "NOT_FOUND", message("api.noOpenTenant"));
  return signUp.parse({ ...found, kinds });
}
