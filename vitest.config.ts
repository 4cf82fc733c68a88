import { defineConfig } from "vitest/config";

const onStack = {
  // By default one test file runs at a time, because some tests kill processes of the shared local stack. dev/test.ts
  // sets TEST_WORKERS higher for the tests that are not tagged `alone`.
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
