import { defineConfig } from "vitest/config";

const onStack = {
  // One file at a time, since some kill parts of the stack. dev/test.ts runs more where the tags allow it.
  maxWorkers: Number(process.env.TEST_WORKERS ?? 1),
  isolate: false,
  testTimeout: 180_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: Number(process.env.TEST_TIMEOUT ?? 30_000), interval: 50 } },
};

export default defineConfig({
  test: {
    slowTestThreshold: 10_000,
    projects: [
      { test: { name: "unit", include: ["{sync-service,client,keycloak-theme,dev,bench}/**/*.test.ts"] } },
      {
        test: {
          ...onStack,
          name: "end-to-end",
          include: ["test/**/*.test.ts"],
          exclude: ["test/existing-installation"],
          tags: [{ name: "alone" }],
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...onStack,
          name: "existing-installation",
          include: ["test/existing-installation/**/*.test.ts"],
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
