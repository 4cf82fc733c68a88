import { domainToASCII } from "node:url";
import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email as emailField } from "../../base/http/typed-fields.ts";
import { isReserved } from "../domains/names.ts";
import { applyMapping, type Claims, leavesGroupsOut } from "../providers/claims.ts";
import type { Mapping } from "../providers/connection.ts";

const optional = z.string().nullable();

export const testResult = z
  .object({
    status: z.enum(["waiting", "passed", "failed"]),
    problem: optional.meta({ description: "In plain words." }),
    warnings: z.array(z.string()).default([]).meta({ description: "What the admin should know, although it passed." }),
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

const NOISE = /^(nonce|sid|iat|exp|nbf|auth_time|.*_hash)$/;

const GROUPS_LEFT_OUT =
  "The provider left the groups out, because there are too many. Such a person keeps their role. Have it send only the groups that are assigned to this app";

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
  return {
    status: problem ? "failed" : "passed",
    problem,
    warnings: leavesGroupsOut(all) && mapped.groups.length === 0 ? [GROUPS_LEFT_OUT] : [],
    claims,
    mapped,
  };
}
