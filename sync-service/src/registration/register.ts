import type { Person } from "../access/callers.ts";
import { audit } from "../audit/record.ts";
import type { Transaction } from "../db/client.ts";
import { emit } from "../events/emit.ts";
import { invalidInput, Problem } from "../http/problem.ts";
import { readProfile, updateProfile } from "../me/profile.ts";
import { type Acceptance, acceptTerms } from "../me/terms.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { refreshUsers } from "../mirror/refresh-users.ts";
import type { Config, RegistrationKind } from "../runtime/config.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { createTenant, openTenant } from "../tenants/create.ts";
import { joinTenant } from "../tenants/members.ts";
import { findUser } from "../users/read.ts";
import { setRealmRole } from "../users/roles.ts";
import type { User } from "../users/schema.ts";

export interface Registration {
  kind: string;
  rules: RegistrationKind;
  displayName: string;
  timezone: string;
  locale: string;
  workspaceName?: string | undefined;
  tenantId?: string | undefined;
  acceptance: Acceptance;
}

const isVerified = ({ email, emailVerified, attributes }: User) =>
  (email !== null && emailVerified) || attributes.phoneNumberVerified?.[0] === "true";

/** It asks Keycloak before it refuses: the person may have verified a moment ago. */
export async function requireVerified(mirror: Mirror, user: User): Promise<void> {
  if (isVerified(user)) return;
  await refreshUsers(mirror, [user.keycloakId]);
  if (!isVerified((await findUser(mirror.db, user.id)) ?? user)) {
    throw new Problem(403, "IDENTITY_NOT_VERIFIED", "Verify your email address or phone number first.");
  }
}

/** The caller has locked the user. Returns false, having made nothing, if the person is registered so already. */
export async function register(
  tx: Transaction,
  person: Person,
  registration: Registration,
  config: Config,
): Promise<boolean> {
  const { user, session } = person;
  const { kind, rules, displayName, timezone, locale } = registration;
  if (rules.within && !registration.tenantId)
    throw invalidInput({ tenantId: [`Required: the ${rules.within} to register with`] });
  const withinId = (rules.within && registration.tenantId) || null;

  const earlier = await tx.registration.findFirst({ where: { userId: user.id, kind, withinId } });
  if (earlier) {
    if (earlier.tenantId) await chooseTenant(tx, person, earlier.tenantId);
    await acceptTerms(tx, user.id, registration.acceptance);
    return false;
  }

  const within = rules.within && withinId ? await openTenant(tx, withinId, rules.within, config) : undefined;
  const name = registration.workspaceName ?? displayName;
  const created = rules.creates
    ? await createTenant(tx, { name, type: rules.creates, parentId: withinId }, user)
    : undefined;
  if (within && rules.joinsAs) await joinTenant(tx, user, within, rules.joinsAs);
  if (rules.realmRole) await setRealmRole(tx, user, rules.realmRole, true);
  const tenantId = created?.id ?? (rules.joinsAs ? withinId : null);
  if (tenantId) await chooseTenant(tx, person, tenantId);

  // A second registration, as a client of one more agency say, leaves the profile as the person has made it.
  const known = await readProfile(tx, user.id);
  await updateProfile(tx, user, {
    displayName: known.displayName ?? displayName,
    timezone: known.timezone ?? timezone,
    locale: known.locale ?? locale,
  });
  await acceptTerms(tx, user.id, registration.acceptance);
  await tx.registration.create({ data: { userId: user.id, kind, withinId, tenantId } });
  await audit(tx, {
    action: `registration.${kind}`,
    actorId: user.id,
    userId: user.id,
    tenantId,
    provider: session.provider,
    sessionId: session.id,
  });
  await emit(tx, { type: "auth.user.registered.v1", userId: user.id, tenantId, data: { kind } });
  return true;
}
