import { z } from "zod";
import { isRefusal, KeycloakError } from "../../base/keycloak/errors.ts";
import { callExtension, orOnEarlierJar } from "../../base/keycloak/extension.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import { type Message, message } from "../../base/messages.ts";
import { sleep } from "../../base/runtime/waiting.ts";

/** Keycloak also answers 400 or 409 when its database stumbles, so one refusal is not its last word. */
const TRIES = 3;
const PAUSE = 250;

/** One thing that Keycloak does not show yet, and that it can take or refuse apart from all others. */
export interface PendingChange {
  /** Tells it from the others about the same user, tenant or provider. */
  key: string;
  /** For the event. */
  field: string;
  /** For people, as the end of "We could not ...". */
  words: Message;
  /** Such a wish goes first and is never given up. */
  binding: boolean;
  /** The tenant that `words` name, in a wish about somebody else. */
  tenantId?: string;
  apply(): Promise<unknown>;
}

export function allowingSignIn(allowed: boolean): Message {
  return message(allowed ? "mail.refused.allowSignIn" : "mail.refused.blockSignIn");
}

export type Refused<Own extends PendingChange = PendingChange> = Own & { reason: string | undefined };

export interface Outcome<Own extends PendingChange> {
  /** To be undone. */
  givenUp: Refused<Own>[];
  /** Refused, and binding. */
  stuck: Refused<Own>[];
  /** Neither taken nor refused. */
  delayed: Own[];
  /** What has delayed the first of them. */
  outage: unknown;
}

/** Carries out each open wish by itself, until Keycloak shows it, has refused it for good, or has failed at it. */
export async function applyPendingChanges<Own extends PendingChange>(
  keycloak: ServiceAccount,
  findOpen: (round: number) => Promise<Own[]>,
): Promise<Outcome<Own>> {
  const [outages, reasons] = [new Map<string, unknown>(), new Map<string, string | undefined>()];
  const tries = new Map<string, number>();
  for (let round = 0; ; round++) {
    const all = await findOpen(round);
    const open = all.filter(({ key }) => !outages.has(key));
    const due = open.filter(({ key }) => (tries.get(key) ?? 0) < TRIES);
    if (due.length === 0) {
      // Also here is one that Keycloak accepts and does not keep, like a name that its user profile lacks.
      const refused = open.map((wish) => ({ ...wish, reason: reasons.get(wish.key) }));
      const delayed = all.filter(({ key }) => outages.has(key));
      return {
        givenUp: refused.filter(({ binding }) => !binding),
        stuck: refused.filter(({ binding }) => binding),
        delayed,
        outage: delayed[0] && outages.get(delayed[0].key),
      };
    }
    if (round > 0) await sleep(PAUSE * round);
    for (const { key, apply } of due.toSorted((a, b) => Number(b.binding) - Number(a.binding))) {
      tries.set(key, (tries.get(key) ?? 0) + 1);
      await apply().catch(async (failure) => {
        const error = isRefusal(failure) ? ((await findWriteFault(keycloak)) ?? failure) : failure;
        // Without any answer, the next would only wait as long again.
        if (error instanceof KeycloakError && error.status === undefined) throw error;
        if (isRefusal(error)) reasons.set(key, error.reason);
        else outages.set(key, error);
      });
    }
  }
}

/** With a database that takes no writes, as during a failover, Keycloak answers 400 to a grant or a new membership. */
function findWriteFault(keycloak: ServiceAccount): Promise<KeycloakError | undefined> {
  return orOnEarlierJar(callExtension(keycloak, "changes/nothing", z.unknown(), {}), async () => {}).then(
    () => undefined,
    (cause) => new KeycloakError("Keycloak cannot write to its database", { status: 503, cause }),
  );
}

/** Throws unless every wish, or each about `field`, is carried out or given up. A job then fails, and runs again. */
export function checkApplied({ stuck, delayed, outage }: Outcome<PendingChange>, field?: string): void {
  const counts = (wish: PendingChange) => field === undefined || wish.field === field;
  if (field === undefined ? outage : delayed.some(counts)) throw outage;
  const fields = stuck.filter(counts).map((wish) => wish.field);
  if (fields.length > 0) throw new KeycloakError(`Keycloak refuses to change ${fields.join(", ")}`);
}
