import { join } from "node:path";
import { packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import { buildArtifacts } from "./build/artifacts.ts";
import { runInForeground } from "./foreground.ts";
import { fail } from "./progress.ts";

await runInForeground(join(packageRoot, ".dev"), buildArtifacts).catch(fail);
