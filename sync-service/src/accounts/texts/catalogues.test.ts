import ts from "typescript";
import { expect, it } from "vitest";
import { readSources } from "../../../../dev/checks/layout.ts";
import { readConfig } from "../config.ts";
import { SHIPPED } from "./catalogues.ts";
import { faultIn, parametersOf } from "./check.ts";

const sourcesIn = (folder) => Object.values(readSources(folder));
const idsIn = (section) => Object.keys(SHIPPED.en).filter((id) => id.startsWith(section));

it("has every text in Spanish, by the rules for a team's catalogue", () => {
  expect(Object.keys(SHIPPED.es)).toEqual(Object.keys(SHIPPED.en));
  expect(Object.entries(SHIPPED.es).filter(([id, text]) => !text || faultIn(id, text))).toEqual([]);
});

it("leaves no parameter out in Spanish", () => {
  const shorter = idsIn("").filter((id) => parametersOf(SHIPPED.es[id]).length < parametersOf(SHIPPED.en[id]).length);
  // The tenant's type is a name from cloaksync.yaml, which has no Spanish.
  expect(shorter).toEqual(["api.signUpsClosed"]);
});

it("has a name for each tenant type and registration kind of the shipped cloaksync.yaml", () => {
  const { tenantTypes, registrationKinds } = readConfig(undefined);
  expect([...tenantTypes.keys(), ...registrationKinds.keys()].filter((key) => !SHIPPED.en[`name.${key}`])).toEqual([]);
});

it("has no text that the console does not show", () => {
  const sources = sourcesIn("sync-service/console/src").join();
  expect(idsIn("console.").filter((id) => !sources.includes(`"${id.slice("console.".length)}"`))).toEqual([]);
});

it("has no message that the service does not send, by its id or in its very words", () => {
  const sources = sourcesIn("sync-service/src").join();
  const isSent = (id) => sources.includes(`"${id}"`) || sources.includes(`${SHIPPED.en[id]}"`);
  // These are put together from parts, by zod or by a function of ours.
  const assembled =
    /Unavailable$|^api\.field\.empty$|^api\.status\.(jar|\w+Gone)|^mail\.support\.(suspended|reactivated|(un)?linked)$/;
  expect(["api.", "app.", "mail."].flatMap(idsIn).filter((id) => !isSent(id) && !assembled.test(id))).toEqual([]);
});

it.each([
  ["sync-service/src", "message", ""],
  ["sync-service/console/src", "t", "console."],
  ["keycloak-theme/src", "t", "page."],
])("gets a value for each parameter, wherever %s names a text", (folder, callee, section) => {
  const calls = [];
  function visit(node) {
    const [id, values] = ts.isCallExpression(node) && node.expression.getText() === callee ? node.arguments : [];
    if (id && ts.isStringLiteral(id) && (!values || ts.isObjectLiteralExpression(values)))
      calls.push([section + id.text, values?.properties.map(({ name }) => name.getText()) ?? []]);
    ts.forEachChild(node, visit);
  }
  for (const [path, text] of Object.entries(readSources(folder)))
    visit(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true));
  expect(calls.length).toBeGreaterThan(50);
  expect(calls.filter(([id, names]) => `${parametersOf(SHIPPED.en[id]).sort()}` !== `${names.sort()}`)).toEqual([]);
});
