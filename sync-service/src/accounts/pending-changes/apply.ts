import { z } from "zod";
import { isRefusal, KeycloakError } from "../../base/keycloak/errors.ts";
import { callExtension, withOlderJarFallback } from "../../base/keycloak/extension.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { type Message, message } from "../../base/messages.ts";
import { sleep } from "../../base/runtime/waiting.ts";

/** Keycloak also responds with 400 or 409 when its database has a brief failure, so a single refusal is not final. */
const MAX_ATTEMPTS = 3;
const BACKOFF_MS = 250;

/**
 * A change that is stored in our database but not yet in Keycloak. Keycloak accepts or refuses each change separately.
 */
export interface PendingChange {
  /** Identifies the change among the pending changes of the same user, tenant or provider. */
  key: string;
  /** The name of the changed field, as reported in the event and the audit record if Keycloak refuses the change. */
  field: string;
  /** Describes the change for a human reader. It completes the sentence "We could not ...". */
  description: Message;
  /**
   * A mandatory change, such as a revocation, is applied first, and is never undone however often Keycloak refuses it.
   */
  mandatory: boolean;
  /** For a change to a user's membership, the tenant that `description` names. */
  tenantId?: string;
  apply(): Promise<unknown>;
}

export function describeSignInChange(allowed: boolean): Message {
  return message(allowed ? "mail.refused.allowSignIn" : "mail.refused.blockSignIn");
}

export type RefusedChange<Change extends PendingChange = PendingChange> = Change & { reason: string | undefined };

export interface PushOutcome<Change extends PendingChange> {
  /** Changes that Keycloak refused and that are not mandatory. The caller must undo them in our database. */
  givenUp: RefusedChange<Change>[];
  /** Mandatory changes that Keycloak refused. They stay pending. */
  stuck: RefusedChange<Change>[];
  /** Changes that failed because of an outage rather than a refusal. They stay pending. */
  delayed: Change[];
  /** The error that made the first delayed change fail, if there is one. */
  outage: unknown;
}

/**
 * Applies each pending change separately, in rounds, until Keycloak has it, has refused it `MAX_ATTEMPTS` times, or has
 * failed with an outage. `findPending` is called before each round, and returns the changes that Keycloak still lacks.
 */
export async function applyPendingChanges<Change extends PendingChange>(
  keycloak: ServiceAccount,
  findPending: (round: number) => Promise<Change[]>,
): Promise<PushOutcome<Change>> {
  const [outages, reasons] = [new Map<string, unknown>(), new Map<string, string | undefined>()];
  const attempts = new Map<string, number>();
  for (let round = 0; ; round++) {
    const all = await findPending(round);
    const open = all.filter(({ key }) => !outages.has(key));
    const due = open.filter(({ key }) => (attempts.get(key) ?? 0) < MAX_ATTEMPTS);
    if (due.length === 0) {
      // A change also counts as refused if Keycloak accepts the request but does not store the value, as with a name
      // that the realm's user profile does not define.
      const refused = open.map((change) => ({ ...change, reason: reasons.get(change.key) }));
      const delayed = all.filter(({ key }) => outages.has(key));
      return {
        givenUp: refused.filter(({ mandatory }) => !mandatory),
        stuck: refused.filter(({ mandatory }) => mandatory),
        delayed,
        outage: delayed[0] && outages.get(delayed[0].key),
      };
    }
    if (round > 0) await sleep(BACKOFF_MS * round);
    for (const { key, apply } of due.toSorted((a, b) => Number(b.mandatory) - Number(a.mandatory))) {
      attempts.set(key, (attempts.get(key) ?? 0) + 1);
      await apply().catch(async (failure) => {
        const error = isRefusal(failure) ? ((await probeDatabaseWrite(keycloak)) ?? failure) : failure;
        // Keycloak did not respond at all. Stop here, because each remaining change would wait for the same timeout.
        if (error instanceof KeycloakError && error.status === undefined) throw error;
        if (isRefusal(error)) reasons.set(key, error.reason);
        else outages.set(key, error);
      });
    }
  }
}

/**
 * Tries an empty write, and returns an error if Keycloak cannot write to its database. In that state, as during a
 * failover, Keycloak responds to a role grant or a new membership with 400, which looks like a refusal.
 */
function probeDatabaseWrite(keycloak: ServiceAccount): Promise<KeycloakError | undefined> {
  return withOlderJarFallback(callExtension(keycloak, "changes/nothing", z.unknown(), {}), async () => {}).then(
    () => undefined,
    (cause) => new KeycloakError("Keycloak cannot write to its database", { status: 503, cause }),
  );
}

/**
 * Throws if any change is stuck or delayed, so that the calling job fails and is retried. With `field`, only changes to
 * that field count.
 */
export function checkApplied({ stuck, delayed, outage }: PushOutcome<PendingChange>, field?: string): void {
  const isRelevant = (change: PendingChange) => field === undefined || change.field === field;
  if (field === undefined ? outage : delayed.some(isRelevant)) throw outage;
  const fields = stuck.filter(isRelevant).map((change) => change.field);
  if (fields.length > 0) throw new KeycloakError(`Keycloak refuses to change ${fields.join(", ")}`);
}
