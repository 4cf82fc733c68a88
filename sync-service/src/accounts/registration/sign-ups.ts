import { z } from "zod";
import { tenant, toTenant } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";
import { isStorable } from "../../base/db/storable.ts";
import { uuid } from "../../base/http/fields.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Config } from "../config.ts";

/** A sign-in knows its tenant only by the slug. An id wins over a slug that looks like one. */
export async function findByIdOrSlug(db: Transaction, idOrSlug: string): Promise<Tenant | null> {
  if (!isStorable(idOrSlug)) return null;
  const id = uuid.safeParse(idOrSlug).data;
  const byId = id ? await db.tenant.findFirst({ where: { id, deletedAt: null } }) : null;
  return byId ?? db.tenant.findFirst({ where: { slug: idOrSlug, deletedAt: null } });
}

export const signUp = tenant
  .pick({ id: true, slug: true, name: true, type: true })
  .extend({ kinds: z.array(z.string()).meta({ description: "What somebody can register as with it." }) })
  .meta({ id: "SignUp" });

/** A tenant that takes no sign-ups looks like one that does not exist. */
export async function readSignUp(db: Transaction, config: Config, idOrSlug: string): Promise<z.output<typeof signUp>> {
  const row = await findByIdOrSlug(db, idOrSlug);
  const found = row && toTenant(row, config);
  const kinds = [...config.registrationKinds].flatMap(([kind, { within }]) => (within === found?.type ? kind : []));
  if (found?.status !== "ACTIVE" || found.settings.openToSignUps !== true || kinds.length === 0)
    throw new Problem(404, "NOT_FOUND", message("api.noOpenTenant"));
  return signUp.parse({ ...found, kinds });
}
