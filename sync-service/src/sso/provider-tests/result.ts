import { domainToASCII } from "node:url";
import { z } from "zod";
import { email as emailField } from "../../base/http/normalized-fields.ts";
import { english, type Message, message, messageSchema } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { isReserved } from "../domains/names.ts";
import { applyMapping, type Claims, hasGroupsOverage, mappedClaims } from "../providers/claims.ts";
import type { Mapping } from "../providers/connection.ts";

export const testResult = z
  .object({
    status: z.enum(["waiting", "passed", "failed"]),
    problem: z.string().nullable().meta({ description: "Why the test failed, in plain words." }),
    problemMessage: messageSchema.optional(),
    warnings: z
      .array(z.string())
      .default([])
      .meta({ description: "Problems that the admin should know about, but that do not fail the test." }),
    warningMessages: z.array(messageSchema).optional(),
    claims: z.record(z.string(), z.array(z.string())),
    mapped: mappedClaims.nullable(),
  })
  .meta({ id: "SsoTest" });

export type TestResult = z.output<typeof testResult>;

export const WAITING: TestResult = { status: "waiting", problem: null, warnings: [], claims: {}, mapped: null };

export function failedWith(problemMessage: Message): TestResult {
  return { ...WAITING, status: "failed", problem: english(problemMessage), problemMessage };
}

const PROTOCOL_CLAIMS = /^(nonce|sid|iat|exp|nbf|auth_time|.*_hash)$/;

/**
 * Checks a test's claims against the rules of a real sign-in: they must have an email in one of the tenant's verified
 * domains.
 */
export async function evaluateClaims(
  { db, config }: Sso,
  tenantId: string,
  allClaims: Claims,
  mapping: Mapping,
): Promise<TestResult> {
  const mapped = applyMapping(allClaims, mapping);
  const name = domainToASCII(mapped.email?.split("@")[1] ?? "");
  let problem: Message | undefined;
  if (!emailField.safeParse(mapped.email).success) problem = message("api.sso.noEmail");
  else if (isReserved(name, config.reservedDomains)) problem = message("api.sso.domainReserved", { domain: name });
  else if ((await db.domain.count({ where: { tenantId, name, verifiedAt: { not: null } } })) === 0)
    problem = message("api.sso.domainNotVerified", { domain: name });
  const claims = Object.fromEntries(Object.entries(allClaims).filter(([claim]) => !PROTOCOL_CLAIMS.test(claim)));
  return {
    ...(problem ? failedWith(problem) : { status: "passed", problem: null }),
    warnings:
      hasGroupsOverage(allClaims) && mapped.groups.length === 0 ? [english(message("api.sso.groupsLeftOut"))] : [],
    claims,
    mapped,
  };
}
