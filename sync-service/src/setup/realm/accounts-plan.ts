import type { Config } from "../../accounts/config.ts";
import { ACCOUNTS_RIGHT } from "../../api/access/set-up.ts";
import { planApps } from "./apps-plan.ts";
import type { SurveyedHost } from "./host.ts";
import { KEYS_NOTE, noteStep } from "./marks.ts";
import type { Plan } from "./plan.ts";
import { describeFields, differingFields, planFields, shippedFields } from "./realm-settings.ts";
import { planKindRoles } from "./roles-plan.ts";
import { planServiceRights } from "./sync-plan.ts";

const LIFETIMES = [
  "accessTokenLifespan",
  "ssoSessionIdleTimeout",
  "ssoSessionMaxLifespan",
  "revokeRefreshToken",
  "refreshTokenMaxReuse",
];

/** What registration, tenants and sessions need beyond the sync and the staff roles. */
export async function planAccounts(host: SurveyedHost, config: Config, publicUrl: string): Promise<Plan> {
  return [
    ...planSettings(host),
    ...(await planKindRoles(host, config)),
    ...(await planApps(host, config, publicUrl)),
    ...planKeys(host),
    // Last, since a running service begins to enforce as soon as it has them.
    ...(await planServiceRights(host.admin, ACCOUNTS_RIGHT.client)),
  ];
}

/** Lifetimes hold for every client of the realm, and an app that uses a refresh token twice would be locked out. */
function planSettings(host: SurveyedHost): Plan {
  if (!host.livedIn || host.adopts("lifetimes"))
    return planFields(host, shippedFields(["organizationsEnabled", ...LIFETIMES]));
  const left = describeFields(differingFields(host.realm, shippedFields(LIFETIMES)));
  const remark = `Tokens and sessions keep the realm's lifetimes. --adopt lifetimes would set ${left}.`;
  return [
    ...planFields(host, shippedFields(["organizationsEnabled"])),
    ...(left && !host.hasAccounts ? [{ remark }] : []),
  ];
}

/** Without a note they are rotated, as in a realm from realm.json or one that an earlier release set up. */
function planKeys({ admin, notes, hasAccounts, adopts }: SurveyedHost): Plan {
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
