import { onTestFinished } from "vitest";
import { admin } from "./keycloak.ts";
import { ALONE, requireTag } from "./tags.ts";

/** Shortens one of the extension's waits for the length of the test. */
export async function shorten(name, seconds) {
  requireTag(ALONE);
  const set = async (value) => {
    const realm = await admin.get("");
    await admin.put("", { ...realm, attributes: { ...realm.attributes, [`cloaksync.${name}`]: value } });
  };
  onTestFinished(() => set(undefined));
  await set(`${seconds}`);
}
