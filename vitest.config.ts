import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    slowTestThreshold: 10_000,
    projects: [
      { test: { name: "unit", include: ["{sync-service,keycloak-theme,dev,bench}/**/*.test.ts"] } },
      {
        test: {
          name: "end-to-end",
          include: ["test/**/*.test.ts"],
          // One file at a time: they share a stack, and some kill parts of it.
          fileParallelism: false,
          isolate: false,
          sequence: { groupOrder: 1 },
          testTimeout: 180_000,
          hookTimeout: 180_000,
          expect: { poll: { timeout: Number(process.env.TEST_PATIENCE ?? 30_000), interval: 50 } },
        },
      },
    ],
  },
});
