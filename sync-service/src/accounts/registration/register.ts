import type { Request } from "express";
import { z } from "zod";
import { actorIdOf, type Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { line, locale, timezone } from "../../base/http/normalized-fields.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { RegistrationKind } from "../config-schema.ts";
import type { Accounts } from "../context.ts";
import { mail } from "../mails/mail.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { type Context, reloadContext } from "../profile/context.ts";
import { readProfile, updateProfile } from "../profile/profile.ts";
import { type Acceptance, acceptanceFrom, acceptTerms, termsVersions } from "../profile/terms.ts";
import { setActiveTenant } from "../sessions/active-tenant.ts";
import { createTenant, getTenantForSignUp } from "../tenants/create.ts";
import { reconcileKindRoles } from "../tenants/kind-roles.ts";
import { accountClosed, joinTenant } from "../tenants/members.ts";
import { noSuchRole } from "../users/roles.ts";
import { requireVerified } from "../users/verified.ts";
import { findByIdOrSlug } from "./sign-ups.ts";

export const registrationForm = z.strictObject({
  displayName: line(100),
  timezone,
  locale,
  ...termsVersions.shape,
  workspaceName: line(100).optional().meta({ description: "The new tenant's name. Defaults to the display name." }),
  tenantId: z
    .string()
    .optional()
    .meta({ description: "The id or slug of the tenant to register with, for a kind that needs one." }),
});

interface Registration extends z.output<typeof registrationForm> {
  kind: string;
  rules: RegistrationKind;
  acceptance: Acceptance;
}

/**
 * Registers the user as `form.kind`, and returns their updated context (the body of `GET /auth/me`). A registration
 * kind is what a user signs up as, such as "coach", and is defined in cloaksync.yaml.
 *
 * It checks that the app offers the kind and that the user's email or phone is verified before it checks the terms
 * versions, so a user who may not register gets that error first.
 */
export async function register(
  accounts: Accounts,
  person: Person,
  form: Omit<Registration, "acceptance">,
  request: Request,
): Promise<Context> {
  const { mirror, config, vault } = accounts;
  if (!person.app?.registers.includes(form.kind))
    throw new Problem(403, "APP_MISMATCH", `This app cannot register the kind ${form.kind}.`);
  await requireVerified(mirror, person.user);
  const acceptance = acceptanceFrom(request, form, config, vault);
  return withLockedUsers(mirror.db, [person.user], async (tx) => {
    await storeRegistration(tx, accounts, person, { ...form, acceptance });
    return reloadContext(tx, person, config);
  });
}

/**
 * Stores the registration, and creates or joins the tenant that its kind calls for. Repeating a registration creates
 * nothing, as long as the user still has the membership that it gave them.
 */
async function storeRegistration(
  tx: Transaction,
  accounts: Accounts,
  person: Person,
  registration: Registration,
): Promise<void> {
  const { config } = accounts;
  const { user } = person;
  const { kind, rules, tenantId: requestedTenant } = registration;
  if (rules.realmRole && (await tx.role.count({ where: { name: rules.realmRole, client: null } })) === 0)
    throw noSuchRole(rules.realmRole);
  if (rules.within && !requestedTenant)
    throw invalidInput({ tenantId: [`Required: the ${rules.within} to register with`] });
  const withinId = rules.within && requestedTenant ? (await findByIdOrSlug(tx, requestedTenant))?.id : null;
  if (withinId === undefined) throw notFound(rules.within ?? "tenant");

  const earlier = await tx.registration.findFirst({ where: { userId: user.id, kind, withinId } });
  const hasLeft =
    earlier?.tenantId && (await tx.membership.count({ where: { userId: user.id, tenantId: earlier.tenantId } })) === 0;
  if (earlier && !hasLeft) {
    if (earlier.tenantId) await setActiveTenant(tx, person, earlier.tenantId);
    return acceptTerms(tx, user.id, registration.acceptance);
  }

  const within = rules.within && withinId ? await getTenantForSignUp(tx, withinId, rules.within, config) : undefined;
  const name = registration.workspaceName ?? registration.displayName;
  const creator = { actorId: actorIdOf(person), owner: user };
  const created = rules.creates
    ? await createTenant(tx, { name, type: rules.creates, parentId: withinId ?? undefined }, creator)
    : undefined;
  if (within && rules.joinsAs) {
    // The refusal "outdated" is ignored. It means that the user is a member who was demoted, so they are registered but
    // keep the lower role.
    const refusal = await joinTenant(tx, user, within, { via: "sign-up", role: rules.joinsAs });
    if (refusal === "closed") throw accountClosed();
    if (refusal === "removed") throw new Problem(403, "INVITATION_REQUIRED", message("api.invitationRequired"));
  }
  const tenantId = created?.id ?? (rules.joinsAs ? withinId : null);
  if (tenantId) await setActiveTenant(tx, person, tenantId);
  if (earlier) await tx.registration.deleteMany({ where: { userId: user.id, kind, withinId } });
  await completeRegistration(tx, accounts, person, { ...registration, withinId, tenantId });
}

interface CompletedRegistration
  extends Pick<Registration, "kind" | "displayName" | "timezone" | "locale" | "acceptance"> {
  withinId: string | null;
  /** The tenant that the user has just created or joined, if any. */
  tenantId: string | null;
}

/**
 * Performs the steps that all registrations share, including one made by accepting an invitation. The caller must hold
 * the user's advisory lock (`withLockedUsers`).
 */
export async function completeRegistration(
  tx: Transaction,
  { config, vault }: Accounts,
  person: Person,
  { kind, withinId, tenantId, displayName, timezone, locale, acceptance }: CompletedRegistration,
): Promise<void> {
  const { user, session } = person;
  await tx.registration.create({ data: { userId: user.id, kind, withinId, tenantId } });
  await reconcileKindRoles(tx, config, user, { kinds: [kind] });
  // A second registration, for example as a client of another agency, must not overwrite the user's existing profile.
  const existing = await readProfile(tx, user.id);
  await updateProfile(tx, user, {
    displayName: existing.displayName ?? displayName,
    timezone: existing.timezone ?? timezone,
    locale: existing.locale ?? locale,
  });
  await acceptTerms(tx, user.id, acceptance);
  await audit(tx, {
    action: `registration.${kind}`,
    actorId: actorIdOf(person),
    userId: user.id,
    tenantId,
    provider: session.provider,
    sessionId: session.id,
  });
  await emit(tx, { type: "auth.user.registered.v1", userId: user.id, tenantId, data: { kind } });
  await mail(tx, vault, user, {
    subject: message("mail.welcome.subject"),
    paragraphs: [message("mail.welcome.greeting", { name: displayName }), message("mail.welcome.body")],
  });
}
