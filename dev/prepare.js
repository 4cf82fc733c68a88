// npm's `prepare` script. It builds the package when npm packs it or installs it from git. npm also runs this script
// after `npm install` in a clone, and then no build is needed.
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";

const { npm_command: command = "", INIT_CWD: startedIn = "." } = process.env;
const inClone = realpathSync(startedIn).startsWith(realpathSync(".")) && !["pack", "publish"].includes(command);
if (!inClone)
  process.exit(
    spawnSync(process.execPath, ["dev/bootstrap.js", "dev/build.ts"], { stdio: ["ignore", 2, 2] }).status ?? 1,
  );
