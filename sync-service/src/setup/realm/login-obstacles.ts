import { fallbacksOf } from "../../../../catalogues/format.ts";
import type { Config } from "../../accounts/config.ts";
import { type ActiveStep, activeSteps, FACTOR_STEPS, FLOWS, type Flow, hasFlow, REDIRECTOR, SIGN_IN } from "./flows.ts";
import type { Obstacle, Plan } from "./plan.ts";
import type { SurveyedRealmContext } from "./realm-context.ts";
import { findUsersWithCredential, namesOf } from "./survey.ts";

const PASSKEY_STEP = "webauthn-authenticator-passwordless";
const PASSWORD_STEPS = ["auth-username-password-form", "auth-password-form"];

/** The built-in Keycloak authenticators that our flows can replace without losing any behaviour. */
const COVERED_STEPS = [
  ...PASSWORD_STEPS,
  ...Object.values(FACTOR_STEPS),
  REDIRECTOR,
  "auth-cookie",
  "auth-username-form",
  "organization",
  PASSKEY_STEP,
  "conditional-user-configured",
  "conditional-credential",
  "registration-page-form",
  "registration-user-creation",
  "registration-password-action",
  "reset-credentials-choose-user",
  "reset-credential-email",
  "reset-password",
  "reset-otp",
];

/** Matches the required actions that do not depend on a custom theme for their pages. */
const STOCK_ACTION =
  /^(CONFIGURE_(TOTP|RECOVERY_AUTHN_CODES)|UPDATE_(PASSWORD|PROFILE|EMAIL)|VERIFY_(EMAIL|PROFILE)|delete_(account|credential)|idp_link|update_user_locale|webauthn-register.*|verifiable_credential_offer|cloaksync-.*)$/;

/**
 * Returns an obstacle (a problem that stops `cloaksync realm apply --login` from changing anything) for each behaviour
 * that would be lost if our flow replaced the one that the realm has bound.
 */
export async function flowObstacles(
  context: SurveyedRealmContext,
  { alias, binding, steps }: Flow,
): Promise<Obstacle[]> {
  const { admin, realm, adopts } = context;
  const currentFlow = String(new Map(Object.entries(realm)).get(binding));
  const ours: readonly string[] = steps;
  const obstacles: Obstacle[] = [];
  const hasForeignSteps =
    (await hasFlow(admin, alias)) && (await activeSteps(admin, alias)).some(({ provider }) => !ours.includes(provider));
  if (hasForeignSteps)
    obstacles.push({ problem: `The realm has a flow "${alias}" with steps of its own`, remedy: "Rename that flow" });

  const inUse = {
    browserFlow: true,
    registrationFlow: realm.registrationAllowed,
    resetCredentialsFlow: realm.resetPasswordAllowed,
    firstBrokerLoginFlow: false,
  }[binding];
  if (!inUse || adopts(`flow:${currentFlow}`)) return obstacles;
  const active = await activeSteps(admin, currentFlow);
  const allOurs = FLOWS.flatMap((flow): readonly string[] => flow.steps);
  const uncovered = [...new Set(active.map(({ provider }) => provider))].filter(
    (step) => ![...COVERED_STEPS, ...allOurs].includes(step),
  );
  const isBrowserFlow = binding === "browserFlow";
  const takesPassword = active.some(({ provider }) => [...PASSWORD_STEPS, SIGN_IN].includes(provider));
  const isMandatoryMfa = ({ provider, conditional, required }: ActiveStep) =>
    !conditional &&
    (Object.values(FACTOR_STEPS).includes(provider) || (provider === PASSKEY_STEP && required && takesPassword));
  const id = active.find(({ provider }) => provider === "organization")?.configId;
  const requiresMembership =
    id && (await admin.authenticationManagement.getConfig({ id })).config?.requiresUserMembership === "true";
  const losses = [
    requiresMembership && "lets in only the members of organizations, and ours anybody",
    uncovered.length > 0 && `has steps that ours lacks: ${uncovered.join(", ")}`,
    isBrowserFlow &&
      active.some(isMandatoryMfa) &&
      "asks everybody for a second factor, and ours only those who have one",
    isBrowserFlow && !takesPassword && "takes no password, and ours does",
  ];
  const keep = isBrowserFlow
    ? "Keep it for the clients that need it, as their own browser flow, and"
    : "Leave --login out, or";
  const remedy = `${keep} say that ours may take its place: --adopt "flow:${currentFlow}"`;
  return [
    ...obstacles,
    ...losses.flatMap((loss) => (loss ? { problem: `The flow "${currentFlow}" ${loss}`, remedy } : [])),
  ];
}

export function customThemeOf({ loginTheme }: SurveyedRealmContext["realm"]): string | undefined {
  return loginTheme && !["base", "keycloak", "keycloak.v2", "cloaksync"].includes(loginTheme) ? loginTheme : undefined;
}

/**
 * Finds the users whom the password grant would reject once our MFA rules apply. That grant has no browser page on
 * which to ask for a second factor or to set one up.
 */
async function passwordGrantObstacles(context: SurveyedRealmContext, { staffRoles }: Config): Promise<Obstacle[]> {
  const { admin, operatorClients, usesAdminCli, adopts } = context;
  const flow = context.realm.directGrantFlow ?? "direct grant";
  const own = operatorClients.flatMap((client) => (client.directAccessGrantsEnabled ? (client.clientId ?? []) : []));
  const clients = [...own, ...(usesAdminCli ? ["admin-cli"] : [])];
  if (clients.length === 0 || adopts(`flow:${flow}`)) return [];
  const takesCode = (await activeSteps(admin, flow)).some(({ provider }) => provider === "direct-grant-validate-otp");
  const refused: string[] = [];
  for (const type of Object.keys(FACTOR_STEPS)) {
    const affected = await findUsersWithCredential(admin, { type, without: takesCode ? ["otp"] : [] });
    if (affected.count > 0) refused.push(`${namesOf(affected)}, whose second factor ${type} it cannot ask for`);
  }
  for (const name of Object.values(staffRoles).flat())
    if (await admin.roles.findOneByName({ name }))
      refused.push(`any holder of the staff role ${name} who has no authenticator app`);
  const remedy = `Turn off Direct access grants where it is not used, and run this as a client, with KEYCLOAK_ADMIN_CLIENT_ID. Or accept it with --adopt "flow:${flow}"`;
  return refused.map((whom) => ({
    problem: `The password grant of ${clients.join(", ")} would refuse ${whom}`,
    remedy,
  }));
}

/**
 * Returns obstacles for users who could no longer sign in once our rules apply to every sign-in method, and remarks
 * about what else the operator should know before applying `--login`.
 */
export async function signInObstacles(context: SurveyedRealmContext, config: Config): Promise<Plan> {
  const { admin, realm, overview, adopts } = context;
  const plan: Plan = [];
  if (realm.duplicateEmailsAllowed) {
    plan.push({
      problem: "The realm lets several users have one email, and a reset on our pages finds the person by it",
      remedy: "Give each user an email of their own, and turn off Duplicate emails under Realm settings, Login",
    });
  }
  for (const type of overview.uncheckedFactors) {
    const lockedOut = await findUsersWithCredential(admin, { type, without: Object.keys(FACTOR_STEPS) });
    if (lockedOut.count === 0) continue;
    plan.push({
      problem: `Our pages cannot check a second factor of the type ${type}, and would stop ${namesOf(lockedOut)}`,
      remedy: "Have them add an authenticator app or a security key, or remove that credential",
    });
  }
  plan.push(...(await passwordGrantObstacles(context, config)));
  const ownTheme = customThemeOf(realm);
  for (const { alias = "", enabled } of ownTheme ? await admin.authenticationManagement.getRequiredActions() : []) {
    if (!enabled || STOCK_ACTION.test(alias) || adopts(`action:${alias}`)) continue;
    plan.push({
      problem: `The action ${alias} may need a page or a text of the theme ${realm.loginTheme}, which ours replaces`,
      remedy: `Turn it off, or if it does not, add --adopt action:${alias}`,
    });
  }
  const { attributes = [] } = await admin.users.getProfile();
  const required = attributes.flatMap(({ name = "", required }) =>
    required && !["username", "email", "firstName", "lastName"].includes(name) ? name : [],
  );
  if (required.length > 0)
    plan.push({ remark: `The user profile requires ${required.join(", ")}, which our pages do not ask for.` });
  const untranslated = (realm.internationalizationEnabled ? (realm.supportedLocales ?? []) : []).filter(
    (each) => !/^en\b/.test(each) && fallbacksOf(each, Object.keys(config.texts.all)).length === 1,
  );
  if (untranslated.length > 0)
    plan.push({
      remark: `Users whose language is ${untranslated.join(", ")} get our pages in English, until cloaksync.yaml names a catalogue for it.`,
    });
  if (realm.rememberMe) plan.push({ remark: 'Our pages have no "Remember me".' });
  if (Object.values(config.staffRoles).flat().length > 0)
    plan.push({
      remark: "Staff who have no authenticator app or security key must set one up at their next sign-in, to any app.",
    });
  if (!realm.smtpServer?.host)
    plan.push({ remark: "The realm has no mail server. Registration, resets and codes by email need one." });
  return plan;
}
