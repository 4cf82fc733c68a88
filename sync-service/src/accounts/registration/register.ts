import type { Request } from "express";
import { z } from "zod";
import { actorIdOf, type Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { invalidInput, notFound, Problem } from "../../base/http/problem.ts";
import { line, locale, timezone } from "../../base/http/typed-fields.ts";
import { message } from "../../base/messages.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { RegistrationKind } from "../config.ts";
import type { Accounts } from "../context.ts";
import { mail } from "../mails/mail.ts";
import { withUsers } from "../pending-changes/change-user.ts";
import { type Context, reloadContext } from "../profile/context.ts";
import { readProfile, updateProfile } from "../profile/profile.ts";
import { type Acceptance, acceptanceFrom, acceptTerms, termsVersions } from "../profile/terms.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { createTenant, openTenant } from "../tenants/create.ts";
import { followMemberships } from "../tenants/kind-roles.ts";
import { accountClosed, joinTenant } from "../tenants/members.ts";
import { noSuchRole } from "../users/roles.ts";
import { requireVerified } from "../users/verified.ts";
import { findByIdOrSlug } from "./sign-ups.ts";

export const registrationForm = z.strictObject({
  displayName: line(100),
  timezone,
  locale,
  ...termsVersions.shape,
  workspaceName: line(100).optional().meta({ description: "The new tenant's name. The display name if left out." }),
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

/** Returns the person's context afterwards. The terms are looked at only once the person may register at all. */
export async function register(
  needs: Accounts,
  person: Person,
  form: Omit<Registration, "acceptance">,
  request: Request,
): Promise<Context> {
  const { mirror, config, vault } = needs;
  if (!person.app?.registers.includes(form.kind))
    throw new Problem(403, "APP_MISMATCH", `This app cannot register the kind ${form.kind}.`);
  await requireVerified(mirror, person.user);
  const acceptance = acceptanceFrom(request, form, config, vault);
  return withUsers(mirror.db, [person.user], async (tx) => {
    await record(tx, needs, person, { ...form, acceptance });
    return reloadContext(tx, person, config);
  });
}

/** It makes nothing if the person is registered so already, and still has the membership that came of it. */
async function record(tx: Transaction, needs: Accounts, person: Person, registration: Registration): Promise<void> {
  const { config } = needs;
  const { user } = person;
  const { kind, rules, tenantId: asked } = registration;
  if (rules.realmRole && (await tx.role.count({ where: { name: rules.realmRole, client: null } })) === 0)
    throw noSuchRole(rules.realmRole);
  if (rules.within && !asked) throw invalidInput({ tenantId: [`Required: the ${rules.within} to register with`] });
  const withinId = rules.within && asked ? (await findByIdOrSlug(tx, asked))?.id : null;
  if (withinId === undefined) throw notFound(rules.within ?? "tenant");

  const earlier = await tx.registration.findFirst({ where: { userId: user.id, kind, withinId } });
  const hasLeft =
    earlier?.tenantId && (await tx.membership.count({ where: { userId: user.id, tenantId: earlier.tenantId } })) === 0;
  if (earlier && !hasLeft) {
    if (earlier.tenantId) await chooseTenant(tx, person, earlier.tenantId);
    return acceptTerms(tx, user.id, registration.acceptance);
  }

  const within = rules.within && withinId ? await openTenant(tx, withinId, rules.within, config) : undefined;
  const name = registration.workspaceName ?? registration.displayName;
  const maker = { actorId: actorIdOf(person), owner: user };
  const created = rules.creates
    ? await createTenant(tx, { name, type: rules.creates, parentId: withinId ?? undefined }, maker)
    : undefined;
  if (within && rules.joinsAs) {
    // A member who was demoted is registered, and keeps the lower role.
    const refusal = await joinTenant(tx, user, within, { via: "sign-up", role: rules.joinsAs });
    if (refusal === "closed") throw accountClosed();
    if (refusal === "removed") throw new Problem(403, "INVITATION_REQUIRED", message("api.invitationRequired"));
  }
  const tenantId = created?.id ?? (rules.joinsAs ? withinId : null);
  if (tenantId) await chooseTenant(tx, person, tenantId);
  if (earlier) await tx.registration.deleteMany({ where: { userId: user.id, kind, withinId } });
  await enrol(tx, needs, person, { ...registration, withinId, tenantId });
}

interface Enrolment extends Pick<Registration, "kind" | "displayName" | "timezone" | "locale" | "acceptance"> {
  withinId: string | null;
  /** The tenant that the person has just made or joined. */
  tenantId: string | null;
}

/** What every registration ends with. The caller has locked the user. */
export async function enrol(
  tx: Transaction,
  { config, vault }: Accounts,
  person: Person,
  { kind, withinId, tenantId, displayName, timezone, locale, acceptance }: Enrolment,
): Promise<void> {
  const { user, session } = person;
  await tx.registration.create({ data: { userId: user.id, kind, withinId, tenantId } });
  await followMemberships(tx, config, user, { kinds: [kind] });
  // A second registration, as a client of one more agency say, leaves the profile as the person has made it.
  const known = await readProfile(tx, user.id);
  await updateProfile(tx, user, {
    displayName: known.displayName ?? displayName,
    timezone: known.timezone ?? timezone,
    locale: known.locale ?? locale,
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
