import type { Config } from "../../accounts/config.ts";
import { ACCOUNTS_ROLE } from "../../api/access/set-up.ts";
import { planApps } from "./apps-plan.ts";
import { KEYS_NOTE, noteStep } from "./client-attributes.ts";
import type { Plan } from "./plan.ts";
import type { SurveyedRealmContext } from "./realm-context.ts";
import { describeFields, differingFields, planFields, shippedFields } from "./realm-settings.ts";
import { planRegistrationRoles } from "./roles-plan.ts";
import { planServiceRights } from "./sync-plan.ts";

const LIFETIMES = [
  "accessTokenLifespan",
  "ssoSessionIdleTimeout",
  "ssoSessionMaxLifespan",
  "revokeRefreshToken",
  "refreshTokenMaxReuse",
];

/**
 * Plans (lists, without making them) the changes of `cloaksync realm apply --accounts`: what registration, tenants and
 * sessions need in the realm. The changes for the mirror and for the staff roles are planned elsewhere.
 */
export async function planAccounts(context: SurveyedRealmContext, config: Config, publicUrl: string): Promise<Plan> {
  return [
    ...planSettings(context),
    ...(await planRegistrationRoles(context, config)),
    ...(await planApps(context, config, publicUrl)),
    ...planKeys(context),
    // Grant the service's rights last, because a running service starts enforcing account rules as soon as it has them.
    ...(await planServiceRights(context.admin, ACCOUNTS_ROLE.client)),
  ];
}

/**
 * Enables organizations and sets our token and session lifetimes. A realm that already has users and apps keeps its
 * lifetimes unless the operator passes `--adopt lifetimes`. They apply to every client, and ours would lock out an app
 * that reuses a refresh token.
 */
function planSettings(context: SurveyedRealmContext): Plan {
  if (!context.isInUse || context.adopts("lifetimes"))
    return planFields(context, shippedFields(["organizationsEnabled", ...LIFETIMES]));
  const differences = describeFields(differingFields(context.realm, shippedFields(LIFETIMES)));
  const remark = `Tokens and sessions keep the realm's lifetimes. --adopt lifetimes would set ${differences}.`;
  return [
    ...planFields(context, shippedFields(["organizationsEnabled"])),
    ...(differences && !context.hasAccounts ? [{ remark }] : []),
  ];
}

/**
 * Plans the attribute of our Keycloak client that says whether the service rotates the realm's signing keys. A realm
 * that was imported from realm.json or set up by Cloaksync version 1 lacks the attribute. Its keys are rotated if
 * `--accounts` is already in effect there.
 */
function planKeys({ admin, notes, hasAccounts, adopts }: SurveyedRealmContext): Plan {
  const rotated = notes[KEYS_NOTE] === undefined ? hasAccounts : notes[KEYS_NOTE] !== "off";
  const note = (description: string, value: string) => noteStep(admin, description, { [KEYS_NOTE]: value });
  if (rotated) return [];
  if (adopts("keys"))
    return [note("Let the service rotate the realm's RS256 keys, and delete those that have retired", "on")];
  const remark =
    "The signing keys are the realm's own, and are not rotated. To have them rotated, add --adopt keys once.";
  return [
    ...(notes[KEYS_NOTE] ? [] : [note("Record that the signing keys are the realm's own", "off")]),
    ...(hasAccounts ? [] : [{ remark }]),
  ];
}
