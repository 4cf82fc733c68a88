import type { StackOptions } from "./stack/plan.ts";

/** No scheduled repair, which would hide a change that the live path missed. */
export const TEST_STACK = {
  clustered: true,
  serviceSettings: { VERIFY_SCHEDULE: "off" },
} satisfies Partial<StackOptions>;
