// Writes the generated sections of docs/reference. With --check, it writes nothing, and fails if a page is out of date.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { serviceSettings } from "../../sync-service/src/base/runtime/settings.ts";
import { adminCredentials } from "../../sync-service/src/cli/admin.ts";
import { providerSettings } from "../../sync-service/src/setup/realm/providers-plan.ts";
import { fail, UserFacingError } from "../progress.ts";
import { commands } from "./commands.ts";
import { configKeys } from "./config.ts";
import { errorCodes } from "./errors.ts";
import { eventTypes } from "./events.ts";
import { withSections } from "./markdown.ts";
import { metrics } from "./metrics.ts";
import { settingsTable } from "./settings.ts";
import { sqlViews } from "./sql-views.ts";

async function generate(onlyCheck: boolean): Promise<void> {
  const sectionsByPage = {
    "settings.md": {
      service: settingsTable(serviceSettings.shape),
      admin: settingsTable(adminCredentials.shape),
      providers: settingsTable(providerSettings.shape),
    },
    "cloaksync-yaml.md": { keys: configKeys() },
    "commands.md": { commands: await commands() },
    "events.md": { types: eventTypes() },
    "errors.md": { codes: errorCodes() },
    "metrics.md": { metrics: metrics() },
    "sql-views.md": { views: await sqlViews() },
  };
  for (const [name, sections] of Object.entries(sectionsByPage)) {
    const path = join(packageRoot, "docs/reference", name);
    const page = readFileSync(path, "utf8");
    const current = withSections(page, sections);
    if (!onlyCheck) writeFileSync(path, current);
    else if (current !== page)
      throw new UserFacingError(`docs/reference/${name} is out of date. Run npm run references.`);
  }
  console.log("The reference pages match the code.");
}

await generate(process.argv.includes("--check")).catch(fail);
