import ts from "typescript";
import { expect, it } from "vitest";
import { readSources } from "../../../../dev/checks/layout.ts";
import { readConfig } from "../config.ts";
import { SHIPPED } from "./catalogues.ts";
import { parametersOf, validateText } from "./check.ts";

const sourcesIn = (folder) => Object.values(readSources(folder));
const idsIn = (section) => Object.keys(SHIPPED.en).filter((id) => id.startsWith(section));

it("has every text in Spanish, and each passes the validation for custom catalogues", () => {
  expect(Object.keys(SHIPPED.es)).toEqual(Object.keys(SHIPPED.en));
  expect(Object.entries(SHIPPED.es).filter(([id, text]) => !text || validateText(id, text))).toEqual([]);
});

it("leaves no parameter out in Spanish", () => {
  const shorter = idsIn("").filter((id) => parametersOf(SHIPPED.es[id]).length < parametersOf(SHIPPED.en[id]).length);
  // This text's parameter is a tenant type, a name from cloaksync.yaml that has no Spanish translation.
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

it("has no message whose id and English text are both missing from the service's sources", () => {
  const sources = sourcesIn("sync-service/src").join();
  const isSent = (id) => sources.includes(`"${id}"`) || sources.includes(`${SHIPPED.en[id]}"`);
  // These ids or texts are assembled at run time, by zod or by our own code, so searching the sources cannot find them.
  const assembled =
    /Unavailable$|^api\.field\.empty$|^api\.status\.(jar|\w+Gone)|^mail\.support\.(suspended|reactivated|(un)?linked)$/;
  expect(["api.", "app.", "mail."].flatMap(idsIn).filter((id) => !isSent(id) && !assembled.test(id))).toEqual([]);
});

it.each([
  ["sync-service/src", "message", ""],
  ["sync-service/console/src", "t", "console."],
  ["keycloak-theme/src", "t", "page."],
])("is given a value for each parameter, wherever %s uses a text", (folder, callee, section) => {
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
