import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { en } from "./en.ts";
import { es } from "./es.ts";

const shapeOf = (entries) =>
  entries.map(([key, text]) => [key, text.match(/\{\d\}/g)?.sort(), text.trim() !== ""]).sort();

it("has every text of the pages in both languages, with the same placeholders", () => {
  expect(shapeOf(Object.entries(es))).toEqual(shapeOf(Object.entries(en)));
});

it("has every text of the mails in both languages", () => {
  const read = (language) =>
    readFileSync(`keycloak-theme/src/email/messages/messages_${language}.properties`, "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split(/=(.*)/));
  expect(shapeOf(read("es"))).toEqual(shapeOf(read("en")));
});

it("has words for every reason that the extension gives", () => {
  const folder = "keycloak-extension/login/src/main/java";
  const java = readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(".java"))
    .map((name) => readFileSync(`${folder}/${name}`, "utf8"));
  const reasons = [...java.join().matchAll(/(?:Optional\.of\(|refuse\(\w+, )"(\w+)"\)/g)].map((match) => match[1]);
  expect(reasons.length).toBeGreaterThan(20);
  expect(reasons.filter((reason) => !(reason in en))).toEqual([]);
});
