import { domainToASCII } from "node:url";
import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email as emailField } from "../../base/http/typed-fields.ts";
import { english, type Message, message, messageSchema } from "../../base/messages.ts";
import { isReserved } from "../domains/names.ts";
import { applyMapping, type Claims, leavesGroupsOut } from "../providers/claims.ts";
import type { Mapping } from "../providers/connection.ts";

const optional = z.string().nullable();

export const testResult = z
  .object({
    status: z.enum(["waiting", "passed", "failed"]),
    problem: optional.meta({ description: "In plain words." }),
    problemMessage: messageSchema.optional(),
    warnings: z.array(z.string()).default([]).meta({ description: "What the admin should know, although it passed." }),
    warningMessages: z.array(messageSchema).optional(),
    claims: z.record(z.string(), z.array(z.string())),
    mapped: z
      .object({
        email: optional,
        firstName: optional,
        lastName: optional,
        groups: z.array(z.string()),
        role: z.enum(TenantRole),
      })
      .nullable(),
  })
  .meta({ id: "SsoTest" });

export type TestResult = z.output<typeof testResult>;

export const WAITING: TestResult = { status: "waiting", problem: null, warnings: [], claims: {}, mapped: null };

export function failedWith(problemMessage: Message): TestResult {
  return { ...WAITING, status: "failed", problem: english(problemMessage), problemMessage };
}

const NOISE = /^(nonce|sid|iat|exp|nbf|auth_time|.*_hash)$/;

/** Holds the claims to the rules of a real sign-in. */
export async function judge(
  db: Transaction,
  tenantId: string,
  all: Claims,
  mapping: Mapping,
  reservedDomains: string[],
): Promise<TestResult> {
  const mapped = applyMapping(all, mapping);
  const name = domainToASCII(mapped.email?.split("@")[1] ?? "");
  let problem: Message | undefined;
  if (!emailField.safeParse(mapped.email).success) problem = message("api.sso.noEmail");
  else if (isReserved(name, reservedDomains)) problem = message("api.sso.domainReserved", { domain: name });
  else if ((await db.domain.count({ where: { tenantId, name, verifiedAt: { not: null } } })) === 0)
    problem = message("api.sso.domainNotVerified", { domain: name });
  const claims = Object.fromEntries(Object.entries(all).filter(([claim]) => !NOISE.test(claim)));
  return {
    ...(problem ? failedWith(problem) : { status: "passed", problem: null }),
    warnings: leavesGroupsOut(all) && mapped.groups.length === 0 ? [english(message("api.sso.groupsLeftOut"))] : [],
    claims,
    mapped,
  };
}
