import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { buildIfChanged } from "./fingerprint.ts";
import { run } from "./run.ts";

const SCHEMA = "examples/prisma-app/schema.prisma";

export function generateExampleClient(): Promise<string> {
  return buildIfChanged({
    title: "Generating the example's database client",
    sources: [SCHEMA, "package-lock.json"],
    output: "examples/prisma-app/generated/client.ts",
    build: () =>
      run(join(packageRoot, "node_modules/.bin/prisma"), ["generate", "--schema", SCHEMA], {
        env: { CHECKPOINT_DISABLE: "1" },
      }),
  });
}
