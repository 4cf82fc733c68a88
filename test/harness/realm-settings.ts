import { onTestFinished } from "vitest";
import { admin } from "./keycloak.ts";
import { requireAlone } from "./tags.ts";

/** Shortens one of the extension's waits for the length of the test. */
export async function shorten(name, seconds) {
  requireAlone();
  const set = async (value) => {
    const realm = await admin.get("");
    await admin.put("", { ...realm, attributes: { ...realm.attributes, [`cloaksync.${name}`]: value } });
  };
  onTestFinished(() => set(undefined));
  await set(`${seconds}`);
}
