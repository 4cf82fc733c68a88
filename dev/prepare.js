// npm runs this before it packs the package or installs it from git, and also after an install in a clone, which needs no build.
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";

const { npm_command: command = "", INIT_CWD: startedIn = "." } = process.env;
const inClone = realpathSync(startedIn).startsWith(realpathSync(".")) && !["pack", "publish"].includes(command);
if (!inClone)
  process.exit(
    spawnSync(process.execPath, ["dev/bootstrap.js", "dev/build.ts"], { stdio: ["ignore", 2, 2] }).status ?? 1,
  );
