import { type Command, InvalidArgumentError } from "commander";
import { readConfig } from "../accounts/config.ts";
import { readSettings, realmSettings, SettingsError, serviceSettings } from "../base/runtime/settings.ts";
import { planRealm } from "../setup/realm/apply-plan.ts";
import { obstaclesOf, type Plan, remarksOf, stepsOf } from "../setup/realm/plan.ts";
import { providerSettings } from "../setup/realm/providers-plan.ts";
import { readRealmContext } from "../setup/realm/realm-context.ts";
import { planUndo } from "../setup/realm/undo-plan.ts";
import { ADMIN_HELP, isPasswordAdminInTargetRealm, signInAsAdmin } from "./admin.ts";
import { refuse } from "./exit-codes.ts";
import { count, printable } from "./terminal.ts";

const applySettings = realmSettings.extend({ PUBLIC_URL: serviceSettings.shape.PUBLIC_URL });

const ADOPTABLE = "keys, lifetimes, or role:, client:, flow:, action: or provider: and a name";

function addAdopted(thing: string, earlier: string[] = []): string[] {
  if (!/^(keys|lifetimes|(role|client|flow|action|provider):.+)$/.test(thing))
    throw new InvalidArgumentError(`Expected ${ADOPTABLE}.`);
  return [...earlier, thing];
}

async function apply(plan: Plan, { dryRun, ifNothing }: { dryRun?: true; ifNothing: string }): Promise<void> {
  const [steps, obstacles] = [stepsOf(plan), obstaclesOf(plan)];
  if (obstacles.length > 0) {
    for (const { problem, remedy } of obstacles) console.error(`${printable(problem)}.\n  ${printable(remedy)}.`);
    return refuse(`Nothing was changed, because of ${count(obstacles.length, "obstacle")}.`);
  }
  for (const { description, apply } of steps) {
    console.log(printable(description));
    if (dryRun) continue;
    await apply().catch((cause) => {
      throw new Error(
        "Keycloak refused that step. The earlier steps were applied, and running the same command again resumes from there",
        {
          cause,
        },
      );
    });
  }
  for (const remark of remarksOf(plan)) console.log(`Note: ${printable(remark)}`);
  console.log(steps.length === 0 ? ifNothing : `${dryRun ? "Would make" : "Made"} ${count(steps.length, "change")}.`);
}

type ApplyFlags = { accounts?: true; login?: true; adopt?: string[]; dryRun?: true };

async function applyRealm({ accounts, login, adopt, dryRun }: ApplyFlags): Promise<void> {
  const { PUBLIC_URL: publicUrl, CONFIG_FILE, KEYCLOAK_REALM, KEYCLOAK_CLIENT_SECRET } = readSettings(applySettings);
  if (accounts && !publicUrl) throw new SettingsError("PUBLIC_URL is not set: the apps' redirect URI is made from it");
  if (!accounts && adopt?.some((thing) => ["keys", "lifetimes"].includes(thing)))
    throw new SettingsError("--adopt keys and --adopt lifetimes need --accounts");
  const host = await readRealmContext(await signInAsAdmin(), {
    adopted: adopt,
    usesAdminCli: isPasswordAdminInTargetRealm(),
  });
  const plan = await planRealm(host, {
    config: readConfig(CONFIG_FILE),
    serviceSecret: KEYCLOAK_CLIENT_SECRET,
    accounts: accounts && publicUrl ? { publicUrl } : undefined,
    login: login && { ...readSettings(providerSettings), publicUrl },
  });
  await apply(plan, { dryRun, ifNothing: `The realm ${KEYCLOAK_REALM} has all that it needs.` });
}

export function addRealm(program: Command): void {
  const realm = program.command("realm").description("prepare a realm that already exists");

  realm
    .command("apply")
    .description(
      "add what the sync needs to the realm, and touch nothing else; exits 4 if something in the realm conflicts",
    )
    .option("--accounts", "also add what registration, tenants and sessions need: roles, apps and rights")
    .option(
      "--login",
      "also add the hosted pages, their flows and the social providers; this changes how everybody signs in",
    )
    .option(
      "--adopt <thing>",
      `let Cloaksync take over something that the realm already has: ${ADOPTABLE}; can be repeated`,
      addAdopted,
    )
    .option("--dry-run", "show the plan and change nothing")
    .addHelpText(
      "after",
      `\n--accounts and --login need both jars in Keycloak: the sync jar and the login jar.\n${ADMIN_HELP}`,
    )
    .action(applyRealm);

  realm
    .command("undo-login")
    .description("restore the theme, flows and settings that --login replaced; exits 4 if a user depends on our login")
    .option("--defaults", "use Keycloak's defaults for any setting that was not saved")
    .option("--dry-run", "show the plan and change nothing")
    .addHelpText("after", `\n${ADMIN_HELP}`)
    .action(async ({ defaults, dryRun }: { defaults?: true; dryRun?: true }) => {
      const plan = await planUndo(await readRealmContext(await signInAsAdmin()), { orDefaults: defaults === true });
      await apply(plan, { dryRun, ifNothing: "The realm has its own sign-in." });
    });
}
