import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { page as en } from "../../../../catalogues/en.json";

it("has a text for every refusal reason that the Keycloak extension sends", () => {
  const folder = "keycloak-extension/login/src/main/java";
  const java = readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(".java"))
    .map((name) => readFileSync(`${folder}/${name}`, "utf8"));
  const reasons = [...java.join().matchAll(/(?:Optional\.of\(|refuse\(\w+, )"(\w+)"\)/g)].map((match) => match[1]);
  expect(reasons.length).toBeGreaterThan(20);
  expect(reasons.filter((reason) => !(reason in en))).toEqual([]);
});
