// `npm test` runs the tests in parallel on one shared stack, except those tagged `alone`, which run one at a time. To
// tag a whole file, give it a module tag comment as its first line, as test/mirror/outages.test.ts does.

/**
 * Test options for a test that disrupts the stack, changes a shared setting, or counts something that other tests add
 * to.
 */
export const ALONE = { tags: ["alone"] };

/**
 * Throws if the test is running in parallel with others. A missing tag then fails this test every time, instead of
 * failing other tests at random.
 */
export function requireAlone() {
  if (process.env.TEST_STAGE === "shared") throw new Error("This test needs the tag ALONE: see test/harness/tags.ts");
}
