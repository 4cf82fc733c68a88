import type IdentityProviderRepresentation from "@keycloak/keycloak-admin-client/lib/defs/identityProviderRepresentation.js";
import { mergeWithShipped } from "../../accounts/texts/catalogues.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { findClient, noteStep } from "./client-attributes.ts";
import { activeSteps, FACTOR_STEPS, FLOWS, hasFlow } from "./flows.ts";
import { planReservedDomains, usesHostedLogin } from "./login-plan.ts";
import { PAGE_NOTES } from "./pages-plan.ts";
import type { Obstacle, Plan, Step } from "./plan.ts";
import { isOurProvider, isTenantProvider } from "./providers-plan.ts";
import type { RealmContext } from "./realm-context.ts";
import { differingFields, type Fields, planFields, shippedFields } from "./realm-settings.ts";
import { COMPATIBILITY_NOTES, SAVED_NOTE, type SavedLogin, savedLoginOf } from "./saved-login.ts";
import { findUsersDependingOn, findUsersWithCredential, namesOf } from "./survey.ts";
import { ACCOUNT_CLIENTS, ACTIONS_ON, toggleClient, toggleRequiredAction } from "./switches.ts";
import { addedLocales, planTexts } from "./texts-plan.ts";

const PASSKEYS = "webAuthnPolicyPasswordlessPasskeysEnabled";

/** Keycloak's default settings, to restore if `realm apply --login` did not save the settings that it replaced. */
const DEFAULTS: SavedLogin = {
  at: 0,
  fields: {
    loginTheme: "",
    emailTheme: "",
    ...Object.fromEntries(FLOWS.map(({ binding, stock }) => [binding, stock])),
  },
  actions: {
    ...Object.fromEntries(ACTIONS_ON.filter((alias) => alias.startsWith("cloaksync-")).map((alias) => [alias, null])),
    delete_credential: true,
    UPDATE_PROFILE: true,
    VERIFY_PROFILE: true,
  },
  clients: ACCOUNT_CLIENTS,
};

/**
 * Plans (lists, without making them) the changes of `realm undo-login`, which restores the settings that `--login`
 * replaced. If none were saved, `orDefaults` restores Keycloak's defaults instead.
 */
export async function planUndo(context: RealmContext, { orDefaults }: { orDefaults: boolean }): Promise<Plan> {
  const { admin, realm } = context;
  const found = savedLoginOf(context);
  if (!found && !(await usesHostedLogin(admin))) return [];
  const saved = found ?? DEFAULTS;
  const fields = await fieldsToRestore(context, saved);
  const providers = (await admin.identityProviders.find()).filter(isOurProvider);
  const social = providers.filter((provider) => provider.enabled && !isTenantProvider(provider));
  const unsaved = {
    problem: "Nothing was saved: the realm came from realm.json, or an earlier release set it up",
    remedy: "Add --defaults to get Keycloak's own theme, flows and actions",
  };
  // Save the defaults first, so that an interrupted undo can be resumed.
  const takeDefaults = noteStep(admin, "Save Keycloak's defaults as what to put back", {
    [SAVED_NOTE]: JSON.stringify(DEFAULTS),
  });
  const ownNotes = [SAVED_NOTE, ...Object.values(COMPATIBILITY_NOTES), ...PAGE_NOTES];
  return [
    ...(found ? [] : [orDefaults ? takeDefaults : unsaved]),
    ...(await providerObstacles(context, providers)),
    ...(await factorObstacles(context, { ...realm, ...fields }, saved.at)),
    ...social.map(({ alias = "", ...provider }) => ({
      description: `Disable the provider ${alias}, and keep its links`,
      apply: () => admin.identityProviders.update({ alias }, { ...provider, alias, enabled: false }),
    })),
    ...(await planTexts(context, mergeWithShipped({}), { isFirst: false })),
    // Unbind our flows before disabling the required actions, because our flows rely on one of them to enforce MFA.
    ...planFields(context, fields),
    ...(await planSwitches(context, saved)),
    ...(await planFlowRemoval(context)),
    ...planReservedDomains(context, []),
    noteStep(admin, "Forget what was saved", Object.fromEntries(ownNotes.map((name) => [name, ""]))),
  ];
}

/**
 * Returns the saved realm fields to restore, except those that the operator has changed since `--login`. If a saved
 * flow has been deleted, Keycloak's built-in flow is used instead.
 */
async function fieldsToRestore(context: RealmContext, saved: SavedLogin): Promise<Fields> {
  const { admin, realm } = context;
  const before = { ...DEFAULTS.fields, ...saved.fields };
  for (const { binding, stock } of FLOWS) if (!(await hasFlow(admin, String(before[binding])))) before[binding] = stock;
  const ours = {
    ...shippedFields(Object.keys(before)),
    ...Object.fromEntries(FLOWS.map(({ binding, alias }) => [binding, alias])),
  };
  const supportedLocales = realm.supportedLocales?.filter((locale) => !addedLocales(context).includes(locale));
  const changedSince = differingFields({ ...realm, supportedLocales }, ours);
  return Object.fromEntries(Object.entries(before).filter(([name]) => !(name in changedSince)));
}

async function providerObstacles({ admin }: RealmContext, ours: IdentityProviderRepresentation[]): Promise<Obstacle[]> {
  const enabled = ours.filter((provider) => provider.enabled);
  const obstacles = enabled.filter(isTenantProvider).map(({ alias }) => ({
    problem: `A tenant's provider, ${alias}, is enabled, and only our steps keep it to its tenant`,
    remedy: "Have that tenant's admin disable it in the console",
  }));
  const aliases = enabled.flatMap((provider) => (isTenantProvider(provider) ? [] : (provider.alias ?? [])));
  const lockedOut = aliases.length > 0 && (await findUsersDependingOn(admin, aliases));
  if (!lockedOut || lockedOut.count === 0) return obstacles;
  const problem = `Without ${aliases.join(", ")}, which need our steps, there is no sign-in method for ${namesOf(lockedOut)}`;
  return [...obstacles, { problem, remedy: "Have them set a password, or disable their accounts" }];
}

/**
 * Finds users whose second factor or passkey the restored browser flow would not support. Only credentials added since
 * `--login` count, because that flow ignored the older ones before `--login` too.
 */
async function factorObstacles({ admin }: RealmContext, restored: Fields, since: number): Promise<Obstacle[]> {
  const flow = String(restored.browserFlow);
  const steps = (await activeSteps(admin, flow)).map(({ provider }) => provider);
  const checked = Object.entries(FACTOR_STEPS).flatMap(([type, step]) => (steps.includes(step) ? type : []));
  const obstacles: Obstacle[] = [];
  for (const type of [...Object.keys(FACTOR_STEPS), "email-code"].filter((each) => !checked.includes(each))) {
    const affected = await findUsersWithCredential(admin, { type, since, without: checked });
    if (affected.count === 0) continue;
    const step = FACTOR_STEPS[type];
    obstacles.push({
      problem: `The flow "${flow}" does not ask for the second factor ${type}, so a password alone would let in ${namesOf(affected)}`,
      remedy: `${step ? `Turn on the step ${step} in that flow` : "Have them add an authenticator app"}, or remove that credential`,
    });
  }
  if (restored[PASSKEYS] === true || steps.includes("webauthn-authenticator-passwordless")) return obstacles;
  const lockedOut = await findUsersWithCredential(admin, {
    type: "webauthn-passwordless",
    since,
    without: ["password"],
  });
  if (lockedOut.count === 0) return obstacles;
  const problem = `The flow "${flow}" takes no passkey, and there is no password for ${namesOf(lockedOut)}`;
  const remedy = "Have them set a password, or add the step WebAuthn Passwordless to that flow";
  return [...obstacles, { problem, remedy }];
}

async function planSwitches({ admin }: RealmContext, saved: SavedLogin): Promise<Step[]> {
  const actions = admin.authenticationManagement;
  const steps: Step[] = [];
  for (const { alias = "", enabled } of await actions.getRequiredActions()) {
    const before = saved.actions[alias] === undefined && alias.startsWith("cloaksync-") ? null : saved.actions[alias];
    if (before === null)
      steps.push({
        description: `Unregister the action ${alias}`,
        apply: () => actions.deleteRequiredAction({ alias }),
      });
    else if (before !== undefined && before !== enabled) steps.push(toggleRequiredAction(admin, alias, before));
  }
  for (const clientId of saved.clients)
    if ((await findClient(admin, clientId))?.enabled === false) steps.push(toggleClient(admin, clientId, true));
  return steps;
}

/** Plans deleting our flows. Keycloak cannot delete a flow that an identity provider or a client still refers to. */
async function planFlowRemoval({ admin }: RealmContext): Promise<Plan> {
  const flows = admin.authenticationManagement;
  const [clients, providers] = [await admin.clients.find(), await admin.identityProviders.find()];
  const plan: Plan = [];
  for (const flow of (await flows.getFlows()).filter(({ alias }) => FLOWS.some((ours) => ours.alias === alias))) {
    const flowId = idOf(flow, "flow");
    const referrers = [
      ...clients
        .filter((each) => Object.values(each.authenticationFlowBindingOverrides ?? {}).includes(flowId))
        .map((each) => `client ${each.clientId}`),
      ...providers
        .filter((each) => each.enabled && !isOurProvider(each) && each.firstBrokerLoginFlowAlias === flow.alias)
        .map((each) => `provider ${each.alias}`),
    ];
    if (referrers.length > 0)
      plan.push({
        problem: `The ${referrers.join(" and the ")} names the flow "${flow.alias}"`,
        remedy: "Give it a flow of the realm's own",
      });
    else if (!providers.some((each) => each.firstBrokerLoginFlowAlias === flow.alias))
      plan.push({ description: `Delete the flow "${flow.alias}"`, apply: () => flows.deleteFlow({ flowId }) });
  }
  return plan;
}
