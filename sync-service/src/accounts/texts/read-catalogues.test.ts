import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { stringify } from "yaml";
import en from "../../../../catalogues/en.json" with { type: "json" };
import { translatorFor } from "../../../../catalogues/format.ts";
import { mergeWithShipped, SHIPPED } from "./catalogues.ts";
import { keycloakMessages } from "./keycloak-messages.ts";
import { readCatalogues } from "./read-catalogues.ts";

function read(files) {
  const folder = mkdtempSync(join(tmpdir(), "catalogues-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return readCatalogues(folder);
}

const german = { page: { signIn: "Schön, Sie's zu sehen" } };
const json = JSON.stringify(german, null, "\t");

it.each([
  ["de.json", json],
  ["de.json", `\ufeff${json.replaceAll("\n", "\r\n")}`],
  ["de.json", Buffer.from(`\ufeff${json}`, "utf16le")],
  ["DE.JSON", JSON.stringify({ "page.signIn": german.page.signIn, "page.signOut": "" })],
  ["de.yaml", `\ufeff# Ours\r\n${stringify(german).replaceAll("\n", "\r\n")}`],
  ["de.yml", `page.signIn: ${german.page.signIn}\nmail:\n`],
])("reads %s (variant %#)", (name, content) => {
  expect(read({ [name]: content, "README.md": "Hello", "._de.json": "\0" })).toEqual({
    de: { "page.signIn": german.page.signIn },
  });
});

it("accepts the whole English catalogue as it is printed", () => {
  expect(read({ "pt_br.json": JSON.stringify(en, null, 2) })).toEqual({ "pt-BR": SHIPPED.en });
});

it.each([
  ['{ "page.signIn": "a"\n  "page.signOut": "b" }', /de\.json: .*line 2/],
  ['["a"]', /de\.json: expected ids/],
  ['{ "page.signin": "a" }', /de\.json: page\.signin: there is no such id/],
  ['{ "page.signIn": 5 }', /page\.signIn: expected a text in quotes/],
  ['{ "page.signIn": "a\\u0000" }', /page\.signIn: it has a NUL/],
  ["page.continueWith: {provider}", /page\.continueWith: expected a text in quotes/],
  ['{ "page.signIn": "a", "page": { "signIn": "b" } }', /page\.signIn: the file has this id twice/],
  ['{ "page.continueWith": "Mit {provider" }', /page\.continueWith: this is not ICU message syntax/],
  ['{ "page.continueWith": "Mit {anbieter}" }', /no parameter \{anbieter\}\. This text has \{provider\}/],
  ['{ "mail.erasure.body": "{days, plural, other {{tage}}}" }', /mail\.erasure\.body: there is no parameter \{tage\}/],
  [`{ "page.continueWith": "Avec l'{provider}" }`, /an apostrophe before \{provider\}/],
  ['{ "page.continueWith": "{provider, date}" }', /\{provider\} is not a date/],
  ['{ "keycloakMail.codeLifetime": "{minutes, plural, other {#}}" }', /takes no plural/],
  ['{ "keycloak.invalidUserMessage": "{name}" }', /there is no parameter \{name\}/],
])("names the file and the mistake in %s", (content, mistake) => {
  expect(() => read({ "de.json": content })).toThrow(mistake);
});

it("reports all mistakes at once, including a file name that is no language tag, and reports a missing folder", () => {
  expect(() => read({ "de.json": "{}", "de.yaml": "", "german.json": "{}" })).toThrow(
    /de\.yaml: another file has the language de too\n.*german\.json: expected a language tag/,
  );
  expect(() => readCatalogues(join(tmpdir(), "no-such-catalogues"))).toThrow("there is no folder");
});

it.each([
  ["de-AT", "de-AT", ["Servus", "Abmelden", "Leave"]],
  ["de_ch", "de", ["Anmelden", "Abmelden", "Leave"]],
  ["pt-PT", "pt-BR", ["Entrar", "Sign out", "Leave"]],
  ["es-MX", "es", ["Iniciar sesión", "Cerrar sesión", "Cancelar"]],
  ["est", "en", ["Sign in", "Sign out", "Leave"]],
  ["constructor", "en", ["Sign in", "Sign out", "Leave"]],
])("serves %s from %s, and then from English", (locale, language, texts) => {
  const own = {
    "de-AT": { "page.signIn": "Servus" },
    de: { "page.signIn": "Anmelden", "page.signOut": "Abmelden" },
    "pt-BR": { "page.signIn": "Entrar" },
    en: { "page.cancel": "Leave" },
  };
  const translator = translatorFor(locale, mergeWithShipped(own).all);
  const formatted = ["page.signIn", "page.signOut", "page.cancel"].map((id) => translator.format({ id }));
  expect([translator.language, formatted]).toEqual([language, texts]);
});

it.each([
  ["It's {minutes}", "It''s {0}"],
  ["l''{minutes}", "l''{0}"],
  ["'{{'x'}' <b>", "'{{'x'}' <b>"],
  ["'{''' $" + "{minutes}", "'{''' '$'{0}"],
])("writes %s for Java's MessageFormat", (text, pattern) => {
  expect(keycloakMessages({ "keycloakMail.codeLifetime": text }, "keycloakMail")).toEqual({ codeLifetime: pattern });
});
