import { domainToASCII } from "node:url";
import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { isReserved } from "../domains/names.ts";
import { email as emailField } from "../http/typed-fields.ts";
import { applyMapping, type Claims } from "./claims.ts";
import type { Mapping } from "./connection.ts";

const optional = z.string().nullable();

export const testResult = z
  .object({
    status: z.enum(["waiting", "passed", "failed"]),
    problem: optional.meta({ description: "In plain words." }),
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

export const WAITING: TestResult = { status: "waiting", problem: null, claims: {}, mapped: null };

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
  let problem: string | null = null;
  if (!emailField.safeParse(mapped.email).success)
    problem = "No email came. Have the provider send one, or map the claim that holds it";
  else if (isReserved(name, reservedDomains)) problem = `The email's domain, ${name}, is reserved`;
  else if ((await db.domain.count({ where: { tenantId, name, verifiedAt: { not: null } } })) === 0)
    problem = `The email's domain, ${name}, is not one that you have verified`;
  const claims = Object.fromEntries(Object.entries(all).filter(([claim]) => !NOISE.test(claim)));
  return { status: problem ? "failed" : "passed", problem, claims, mapped };
}
