// `npm test` runs the tests without the tag side by side on one stack. A whole file takes it by a first line, as
// test/mirror/outages.test.ts does.

/** For a test that disturbs the stack, changes a setting for everybody, or counts what others would add to. */
export const ALONE = { tags: ["alone"] };

/** Fails a test that lacks the tag, which would otherwise fail some other test now and then. */
export function requireAlone() {
  if (process.env.TEST_STAGE === "shared") throw new Error("This test needs the tag ALONE: see test/harness/tags.ts");
}
