import { expect, it } from "vitest";
import { checkSteppedUp } from "./step-up.ts";

it("takes a strong factor for 15 minutes and no longer", () => {
  expect(() => checkSteppedUp({ strong_auth_time: 1000 }, 1_900_000)).not.toThrow();
  expect(() => checkSteppedUp({ strong_auth_time: 1000 }, 1_901_000)).toThrow("Confirm that it is you");
  expect(() => checkSteppedUp({})).toThrow("Confirm that it is you");
});
