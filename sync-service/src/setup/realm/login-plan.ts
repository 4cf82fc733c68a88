import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import type { Config } from "../../accounts/config.ts";
import { activeSteps, FLOWS, type Flow, hasFlow, REDIRECTOR } from "./flows.ts";
import type { Host, SurveyedHost } from "./host.ts";
import { flowObstacles, ownThemeOf, peopleObstacles } from "./login-obstacles.ts";
import { findClient, noteStep } from "./marks.ts";
import type { Plan, Step } from "./plan.ts";
import { isOurProvider } from "./providers-plan.ts";
import { differingFields, type Fields, fieldsOf, planFields, shippedFields, updateRealm } from "./realm-settings.ts";
import { ADAPTATIONS, SAVED_NOTE, type SavedLogin, savedLoginOf } from "./saved-login.ts";
import { ACCOUNT_CLIENTS, ACTIONS_OFF, ACTIONS_ON, ADMISSION, turnAction, turnClient } from "./switches.ts";

const RESERVED_DOMAINS = "cloaksync.reservedDomains";

/** Whether our steps decide who is let in. */
export async function isHosted(admin: KcAdminClient): Promise<boolean> {
  return (await admin.authenticationManagement.getRequiredActions()).some(
    ({ alias, enabled }) => alias === ADMISSION && enabled,
  );
}

/** The hosted pages and their rules. Unlike the other plans, this one changes how everybody in the realm signs in. */
export async function planLogin(host: SurveyedHost, config: Config): Promise<Plan> {
  const { admin, realm } = host;
  const isFirst = !(await isHosted(admin));
  const fields = differingFields(realm, shippedFields(settingsFor(host, isFirst)));
  const registered = await admin.authenticationManagement.getRequiredActions();
  const stateOf = (alias: string) => registered.find((action) => action.alias === alias)?.enabled ?? null;
  // Registering it and putting it first are two calls, and a run can end between them.
  const isLate = registered.some(({ alias, priority = 0 }) => alias === ADMISSION && priority >= 0);
  const actions = [
    ...ACTIONS_ON.filter((alias) => !stateOf(alias) || (alias === ADMISSION && isLate)),
    ...ACTIONS_OFF.filter(stateOf),
  ];
  const clients: string[] = [];
  for (const clientId of ACCOUNT_CLIENTS) if ((await findClient(admin, clientId))?.enabled) clients.push(clientId);
  const flows = await planFlows(host);

  const replaced = {
    fields: fieldsOf(realm, [...Object.keys(fields), ...flows.bindings]),
    actions: Object.fromEntries(actions.map((alias) => [alias, stateOf(alias)])),
    clients,
  };
  return [
    ...planSaving(host, replaced, isFirst),
    ...(isFirst ? [...(await peopleObstacles(host, config)), ...planAdapting(host)] : []),
    ...planFields(host, fields),
    ...actions.map((alias) => turnAction(admin, alias, ACTIONS_ON.includes(alias))),
    // After the actions, since our flows leave the second factor to one of those.
    ...flows.plan,
    ...planReservedDomains(host, config.reservedDomains),
    ...clients.map((clientId) => turnClient(admin, clientId, false)),
  ];
}

/** What the pages need, and at first our choice wherever the realm has made none. */
function settingsFor({ realm, livedIn }: SurveyedHost, isFirst: boolean): string[] {
  const needed = ["loginTheme", "emailTheme", "webAuthnPolicyPasswordlessUserVerificationRequirement"];
  const keyName = new Map(Object.entries(realm)).get("webAuthnPolicyPasswordlessRpEntityName");
  const chosen = [
    ["loginWithEmailAllowed", "webAuthnPolicyPasswordlessPasskeysEnabled"],
    !livedIn && ["registrationAllowed", "resetPasswordAllowed"],
    !realm.internationalizationEnabled && ["internationalizationEnabled", "supportedLocales", "defaultLocale"],
    !realm.passwordPolicy && ["passwordPolicy"],
    !realm.bruteForceProtected && !realm.permanentLockout && ["bruteForceProtected", "failureFactor"],
    (!keyName || keyName === "keycloak") && ["webAuthnPolicyPasswordlessRpEntityName"],
  ];
  return [...needed, ...(isFirst ? chosen.flatMap((names) => names || []) : [])];
}

/** What takes such a field back to having no value. Keycloak passes over a text or a list that is null. */
function unset(example: unknown): unknown {
  if (Array.isArray(example)) return [];
  return typeof example === "string" ? "" : null;
}

/** The earliest value of each is kept. A realm that had our steps before there was an undo has nothing worth saving. */
function planSaving(host: Host, replaced: Omit<SavedLogin, "at">, isFirst: boolean): Step[] {
  const earlier = savedLoginOf(host);
  if (!earlier && !isFirst) return [];
  const shipped = shippedFields(Object.keys(replaced.fields));
  const fields: Fields = Object.fromEntries(
    Object.entries(replaced.fields).map(([name, value]) => [name, value ?? unset(shipped[name])]),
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
  return [noteStep(host.admin, description, { [SAVED_NOTE]: JSON.stringify(saved) })];
}

/** So that the realm's people go on signing in to its apps as they have. */
function planAdapting({ admin, realm, overview, hasDirectory, livedIn }: SurveyedHost): Plan {
  const [hasPeople, theme] = [overview.people || hasDirectory, ownThemeOf(realm)];
  const closed = [!realm.registrationAllowed && "User registration", !realm.resetPasswordAllowed && "Forgot password"];
  const entries = [
    theme &&
      noteStep(admin, `Record that pages which our theme lacks come from ${theme}`, { [ADAPTATIONS.theme]: theme }),
    ((livedIn && overview.usernames) || hasDirectory) &&
      noteStep(admin, "Record that the sign-in page takes usernames too", { [ADAPTATIONS.usernames]: "used" }),
    hasPeople &&
      !realm.verifyEmail &&
      noteStep(admin, "Record that the realm's own apps let unverified emails in", { [ADAPTATIONS.emails]: "allowed" }),
    ...closed.map(
      (name) =>
        livedIn && name && { remark: `${name} stays off. Turn it on under Realm settings, Login, if you want it.` },
    ),
  ];
  return entries.flatMap((entry) => entry || []);
}

async function planFlows(host: SurveyedHost): Promise<{ plan: Plan; bindings: string[] }> {
  const { admin, realm } = host;
  const bound: Fields = { ...realm };
  // Our providers name their flow, and one of the realm's own that names none must keep the one it has.
  const reliedOn = (await admin.identityProviders.find()).some(
    (each) => !isOurProvider(each) && !each.firstBrokerLoginFlowAlias,
  );
  const plan: Plan = [];
  const bindings: string[] = [];
  for (const flow of FLOWS.filter(({ alias, binding }) => bound[binding] !== alias)) {
    const { alias, binding, steps } = flow;
    const obstacles = await flowObstacles(host, flow);
    plan.push(...obstacles);
    if (binding !== "firstBrokerLoginFlow" || !(reliedOn || host.livedIn)) {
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

/** It goes on with one that is half made. A provider that the realm sends everybody to stays the default. */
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

export function planReservedDomains({ admin, realm }: Host, domains: string[]): Step[] {
  const value = domains.join(",");
  if ((realm.attributes?.[RESERVED_DOMAINS] ?? "") === value) return [];
  const apply = () =>
    updateRealm(admin, ({ attributes: { [RESERVED_DOMAINS]: earlier, ...others } = {} }) => ({
      attributes: { ...others, ...(value && { [RESERVED_DOMAINS]: value }) },
    }));
  return [{ description: `Reserve the domains: ${value || "none"}`, apply }];
}
