// `npm test` runs the tests without a tag side by side on one stack. A whole file takes a tag by a first line, as
// test/mirror/outages.test.ts does.

/** For a test that disturbs the stack, changes a setting for everybody, or counts what others would add to. */
export const ALONE = { tags: ["alone"] };

/** For a test that makes a realm. That changes every admin's rights, so only such tests run beside each other. */
export const OWN_REALM = { tags: ["own-realm"] };

/** Fails a test that lacks its tag, which would otherwise fail some other test now and then. */
export function requireTag({ tags: [tag] }) {
  const stage = process.env.TEST_STAGE ?? "alone";
  if (stage !== "alone" && stage !== tag) throw new Error(`This test needs the tag "${tag}": see test/harness/tags.ts`);
}
