import { defineConfig } from "vitest/config";

const onStack = {
  // One file at a time: they share a stack, and some kill parts of it.
  fileParallelism: false,
  isolate: false,
  testTimeout: 180_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: Number(process.env.TEST_PATIENCE ?? 30_000), interval: 50 } },
};

/** Each has a realm, a database and a service of its own, and disturbs no part of the stack, so they can wait side by side. */
const APART = [
  "test/mirror/{verify,sign-ins,backfill,ldap,realm-objects}.test.ts",
  "test/accounts/own-flows.test.ts",
  "test/setup/restore.test.ts",
];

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
          exclude: ["test/guest", ...APART],
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...onStack,
          name: "apart",
          include: APART,
          fileParallelism: true,
          maxWorkers: 2,
          sequence: { groupOrder: 2 },
        },
      },
      { test: { ...onStack, name: "guest", include: ["test/guest/**/*.test.ts"], sequence: { groupOrder: 3 } } },
    ],
  },
});
