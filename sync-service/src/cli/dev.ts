import type { Command } from "commander";

export function addDev(program: Command): void {
  program
    .command("dev")
    .description("run the whole stack on this machine, with demo users; it needs a JDK and Maven")
    .option("--folder <path>", "where it keeps its state", ".dev")
    .action(async ({ folder }: { folder: string }) => {
      const { runPackagedStack } = await import("../../../dev/packaged.ts");
      await runPackagedStack(folder);
    });
}
