import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import type { Config } from "../../accounts/config.ts";
import { findClient, noteStep } from "./client-attributes.ts";
import { activeSteps, FLOWS, type Flow, hasFlow, REDIRECTOR } from "./flows.ts";
import { customThemeOf, flowObstacles, signInObstacles } from "./login-obstacles.ts";
import type { Plan, Step } from "./plan.ts";
import { isOurProvider } from "./providers-plan.ts";
import type { RealmContext, SurveyedRealmContext } from "./realm-context.ts";
import { differingFields, type Fields, fieldsOf, planFields, shippedFields, updateRealm } from "./realm-settings.ts";
import { COMPATIBILITY_NOTES, SAVED_NOTE, type SavedLogin, savedLoginOf } from "./saved-login.ts";
import { ACCOUNT_CLIENTS, ACTIONS_OFF, ACTIONS_ON, ADMISSION, toggleClient, toggleRequiredAction } from "./switches.ts";

const RESERVED_DOMAINS = "cloaksync.reservedDomains";

/**
 * Whether the realm uses our hosted login pages. It does if `ADMISSION`, our required action that makes the final
 * decision on every sign-in, is enabled.
 */
export async function usesHostedLogin(admin: KcAdminClient): Promise<boolean> {
  return (await admin.authenticationManagement.getRequiredActions()).some(
    ({ alias, enabled }) => alias === ADMISSION && enabled,
  );
}

/**
 * Plans (lists, without making them) the changes of `cloaksync realm apply --login`: our hosted login pages, flows and
 * required actions. Unlike the rest of `realm apply`, they change how every user of the realm signs in.
 */
export async function planLogin(context: SurveyedRealmContext, config: Config): Promise<Plan> {
  const { admin, realm } = context;
  const isFirst = !(await usesHostedLogin(admin));
  const fields = differingFields(realm, shippedFields(settingsFor(context, isFirst)));
  const registered = await admin.authenticationManagement.getRequiredActions();
  const stateOf = (alias: string) => registered.find((action) => action.alias === alias)?.enabled ?? null;
  // `ADMISSION` must run before all other required actions. Registering it and setting its priority are two requests,
  // so an interrupted run can leave it with the wrong priority.
  const hasWrongPriority = registered.some(({ alias, priority = 0 }) => alias === ADMISSION && priority >= 0);
  const actions = [
    ...ACTIONS_ON.filter((alias) => !stateOf(alias) || (alias === ADMISSION && hasWrongPriority)),
    ...ACTIONS_OFF.filter(stateOf),
  ];
  const clients: string[] = [];
  for (const clientId of ACCOUNT_CLIENTS) if ((await findClient(admin, clientId))?.enabled) clients.push(clientId);
  const flows = await planFlows(context);

  const replaced = {
    fields: fieldsOf(realm, [...Object.keys(fields), ...flows.bindings]),
    actions: Object.fromEntries(actions.map((alias) => [alias, stateOf(alias)])),
    clients,
  };
  return [
    ...planSaving(context, replaced, isFirst),
    ...(isFirst ? [...(await signInObstacles(context, config)), ...planCompatibility(context)] : []),
    ...planFields(context, fields),
    ...actions.map((alias) => toggleRequiredAction(admin, alias, ACTIONS_ON.includes(alias))),
    // Bind the flows after enabling the required actions, because our flows rely on one of them to enforce MFA.
    ...flows.plan,
    ...planReservedDomains(context, config.reservedDomains),
    ...clients.map((clientId) => toggleClient(admin, clientId, false)),
  ];
}

/**
 * Returns the names of the realm fields to set to our values. The fields that our pages need are always included. The
 * first run also includes our defaults for settings that the realm has not configured.
 */
function settingsFor({ realm, isInUse }: SurveyedRealmContext, isFirst: boolean): string[] {
  const needed = ["loginTheme", "emailTheme", "webAuthnPolicyPasswordlessUserVerificationRequirement"];
  const keyName = new Map(Object.entries(realm)).get("webAuthnPolicyPasswordlessRpEntityName");
  const defaults = [
    ["loginWithEmailAllowed", "webAuthnPolicyPasswordlessPasskeysEnabled"],
    !isInUse && ["registrationAllowed", "resetPasswordAllowed"],
    !realm.internationalizationEnabled && ["internationalizationEnabled", "supportedLocales", "defaultLocale"],
    !realm.passwordPolicy && ["passwordPolicy"],
    !realm.bruteForceProtected && !realm.permanentLockout && ["bruteForceProtected", "failureFactor"],
    (!keyName || keyName === "keycloak") && ["webAuthnPolicyPasswordlessRpEntityName"],
  ];
  return [...needed, ...(isFirst ? defaults.flatMap((names) => names || []) : [])];
}

/**
 * Returns the value that clears a realm field of the same type as `example`. Keycloak ignores null for a string or a
 * list, so those need an empty value.
 */
function emptyValueLike(example: unknown): unknown {
  if (Array.isArray(example)) return [];
  return typeof example === "string" ? "" : null;
}

/**
 * Plans saving the settings that are about to be replaced, so that `cloaksync realm undo-login` can restore them. A
 * value saved by an earlier run is never overwritten. Nothing is saved for a realm that already uses our login without
 * a saved record (as after Cloaksync version 1), because its original settings are gone.
 */
function planSaving(context: RealmContext, replaced: Omit<SavedLogin, "at">, isFirst: boolean): Step[] {
  const earlier = savedLoginOf(context);
  if (!earlier && !isFirst) return [];
  const shipped = shippedFields(Object.keys(replaced.fields));
  const fields: Fields = Object.fromEntries(
    Object.entries(replaced.fields).map(([name, value]) => [name, value ?? emptyValueLike(shipped[name])]),
  );
  const saved = {
    at: earlier?.at ?? Date.now(),
    fields: { ...fields, ...earlier?.fields },
    actions: { ...replaced.actions, ...earlier?.actions },
    clients: [...new Set([...replaced.clients, ...(earlier?.clients ?? [])])],
  };
  const sizeOf = ({ fields, actions, clients }: SavedLogin) =>
    Object.keys({ ...fields, ...actions }).length + clients.length;
  if (earlier && sizeOf(earlier) === sizeOf(saved)) return [];
  const description = "Save what is replaced, for `cloaksync realm undo-login`";
  return [noteStep(context.admin, description, { [SAVED_NOTE]: JSON.stringify(saved) })];
}

/** Plans the compatibility settings that let an existing realm's users keep signing in to its apps as before. */
function planCompatibility({ admin, realm, overview, hasUserFederation, isInUse }: SurveyedRealmContext): Plan {
  const [hasPeople, theme] = [overview.people || hasUserFederation, customThemeOf(realm)];
  const disabledFeatures = [
    !realm.registrationAllowed && "User registration",
    !realm.resetPasswordAllowed && "Forgot password",
  ];
  const entries = [
    theme &&
      noteStep(admin, `Record that pages which our theme lacks come from ${theme}`, {
        [COMPATIBILITY_NOTES.theme]: theme,
      }),
    ((isInUse && overview.usernames) || hasUserFederation) &&
      noteStep(admin, "Record that the sign-in page takes usernames too", { [COMPATIBILITY_NOTES.usernames]: "used" }),
    hasPeople &&
      !realm.verifyEmail &&
      noteStep(admin, "Record that the realm's own apps let unverified emails in", {
        [COMPATIBILITY_NOTES.emails]: "allowed",
      }),
    ...disabledFeatures.map(
      (name) =>
        isInUse && name && { remark: `${name} stays off. Turn it on under Realm settings, Login, if you want it.` },
    ),
  ];
  return entries.flatMap((entry) => entry || []);
}

async function planFlows(context: SurveyedRealmContext): Promise<{ plan: Plan; bindings: string[] }> {
  const { admin, realm } = context;
  const bound: Fields = { ...realm };
  // Our identity providers name their first login flow explicitly. An existing provider that names none uses the
  // realm's binding, so that binding must not change.
  const isBindingUsed = (await admin.identityProviders.find()).some(
    (each) => !isOurProvider(each) && !each.firstBrokerLoginFlowAlias,
  );
  const plan: Plan = [];
  const bindings: string[] = [];
  for (const flow of FLOWS.filter(({ alias, binding }) => bound[binding] !== alias)) {
    const { alias, binding, steps } = flow;
    const obstacles = await flowObstacles(context, flow);
    plan.push(...obstacles);
    if (binding !== "firstBrokerLoginFlow" || !(isBindingUsed || context.isInUse)) {
      const apply = () => makeFlow(admin, flow, realm).then(() => updateRealm(admin, () => ({ [binding]: alias })));
      plan.push({ description: `Make "${alias}" the realm's ${binding}`, apply });
      bindings.push(binding);
    } else if (!(await hasFlow(admin, alias)) || (await activeSteps(admin, alias)).length < steps.length) {
      plan.push({
        description: `Create the flow "${alias}", for our providers only`,
        apply: () => makeFlow(admin, flow, realm),
      });
    }
  }
  return { plan, bindings };
}

/**
 * Creates one of our flows, or completes one that an interrupted run left half built. If the realm's browser flow
 * redirects to a default identity provider, that configuration is copied to our flow.
 */
async function makeFlow(
  admin: KcAdminClient,
  { alias, requirement, steps }: Flow,
  realm: RealmRepresentation,
): Promise<void> {
  const flows = admin.authenticationManagement;
  if (!(await hasFlow(admin, alias)))
    await flows.createFlow({
      alias,
      description: "Made by Cloaksync",
      providerId: "basic-flow",
      topLevel: true,
      builtIn: false,
    });
  const present = (await flows.getExecutions({ flow: alias })).map((execution) => execution.providerId);
  for (const provider of steps)
    if (!present.includes(provider)) await flows.addExecutionToFlow({ flow: alias, provider });
  for (const execution of await flows.getExecutions({ flow: alias })) {
    await flows.updateExecution({ flow: alias }, { ...execution, requirement });
    if (execution.providerId !== REDIRECTOR || execution.authenticationConfig) continue;
    const id = (await activeSteps(admin, realm.browserFlow ?? "browser")).find(
      ({ provider }) => provider === REDIRECTOR,
    )?.configId;
    if (id)
      await flows.createConfig({
        id: execution.id,
        alias: `${alias} redirector`,
        config: (await flows.getConfig({ id })).config,
      });
  }
}

export function planReservedDomains({ admin, realm }: RealmContext, domains: string[]): Step[] {
  const value = domains.join(",");
  if ((realm.attributes?.[RESERVED_DOMAINS] ?? "") === value) return [];
  const apply = () =>
    updateRealm(admin, ({ attributes: { [RESERVED_DOMAINS]: earlier, ...others } = {} }) => ({
      attributes: { ...others, ...(value && { [RESERVED_DOMAINS]: value }) },
    }));
  return [{ description: `Reserve the domains: ${value || "none"}`, apply }];
}
