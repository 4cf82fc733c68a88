import { onTestFinished } from "vitest";
import { admin } from "./keycloak.ts";
import { requireAlone } from "./tags.ts";

/** Sets one of the Keycloak extension's durations, such as a code's lifetime, to `seconds` until the test ends. */
export async function setExtensionDuration(name, seconds) {
  requireAlone();
  const set = async (value) => {
    const realm = await admin.get("");
    await admin.put("", { ...realm, attributes: { ...realm.attributes, [`cloaksync.${name}`]: value } });
  };
  onTestFinished(() => set(undefined));
  await set(`${seconds}`);
}
