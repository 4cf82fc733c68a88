import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { english, type MessageId } from "../../base/messages.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import { type Claims, subjectsIn } from "../providers/claims.ts";
import { type Connection, providerVersion } from "../providers/connection.ts";

/**
 * Hashes of the email and subject (the user's id at the provider) of whoever ran a test sign-in. They are stored so
 * that a later test can tell whether the subject changed.
 */
const testerHashes = z.object({ email: z.string(), subject: z.string() });

interface Tested {
  connection: Connection;
  claims: Claims;
  email: string;
}

/**
 * Returns a warning if activating the provider settings that were just tested would change users' subjects, which would
 * break their federated identities. The tester's subject is compared with their existing federated identity. If they
 * have none, it is compared with the subject from the test of the settings now in use (`live`).
 */
export async function compareSubjects(
  db: Transaction,
  row: TenantProvider,
  { connection, claims, email }: Tested,
): Promise<{ testedWitness: z.output<typeof testerHashes>; subjectWarning: string | null }> {
  const { stable, sent } = subjectsIn(claims, connection.issuer);
  const testedWitness = { email: sha256(row.id + email), subject: sha256(row.id + stable) };
  const verdict = (id: MessageId | null) => ({ testedWitness, subjectWarning: id && english({ id }) });
  const live = providerVersion.nullable().parse(row.live)?.connection;
  const provider = row.alias;
  if (!live || !(await db.identity.findFirst({ where: { provider } }))) return verdict(null);

  const [link] = await db.$queryRaw<{ subject: string }[]>`
    SELECT subject FROM users JOIN identities ON user_id = id WHERE lower(email) = ${email} AND provider = ${provider}`;
  const earlier = testerHashes.safeParse(row.witness).data;
  const matchesEarlierTest =
    earlier?.email === testedWitness.email ? earlier.subject === testedWitness.subject : undefined;
  const isSame = link
    ? [stable, sent].some((subject) => subject.toLowerCase() === link.subject.toLowerCase())
    : matchesEarlierTest;
  if (isSame === false) return verdict("api.sso.subjectChanged");
  if (live.kind !== "oidc" || connection.kind !== "oidc" || live.clientId === connection.clientId) return verdict(null);
  if (stable === sent) return verdict(isSame ? null : "api.sso.subjectMayChange");
  const unconverted =
    await db.$executeRaw`SELECT FROM identities WHERE provider = ${provider} AND subject !~ '^[0-9a-f-]{36}$' LIMIT 1`;
  return verdict(unconverted > 0 ? "api.sso.subjectsUnconverted" : null);
}
