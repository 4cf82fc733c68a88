import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { translatorFor } from "../../../../catalogues/format.ts";
import { SHIPPED, type Texts } from "../../accounts/texts/catalogues.ts";
import { keycloakMessages } from "../../accounts/texts/keycloak-messages.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Host } from "./host.ts";
import { writeNotes } from "./marks.ts";
import type { Plan, Step } from "./plan.ts";
import { updateRealm } from "./realm-settings.ts";

/** By Keycloak's message key. */
type RealmTexts = Record<string, string>;

/** The supported locales that we added. */
const LOCALES_NOTE = "cloaksync.addedLocales";

/** With a language after it: a fingerprint of each text that we wrote. A text that an admin changes is theirs from then on. */
const TEXTS_NOTE = "cloaksync.texts.";

const listIn = (note: string | undefined) => note?.split(",").filter(Boolean) ?? [];

const fingerprint = ([key, text]: [string, string]) => sha256(`${key}=${text}`).slice(0, 12);

/** What the theme's jar lacks. The pages format their own texts, so those stay in ICU syntax under a prefix. */
function realmTextsFor(texts: Texts, language: string): RealmTexts {
  const own = texts.own[language] ?? {};
  // Where a text is missing, Keycloak would fall back to the realm's default locale and not to English.
  const mails = Object.hasOwn(SHIPPED, language) ? own : translatorFor(language, texts.all).texts;
  const pages = Object.entries(own).filter(([id]) => id.startsWith("page."));
  return {
    ...keycloakMessages(own, "keycloak"),
    ...keycloakMessages(mails, "keycloakMail"),
    ...Object.fromEntries(pages.map(([id, text]) => [`cloaksync.${id}`, text])),
  };
}

/** The admin client writes only one text at a time. */
async function callLocalization(admin: KcAdminClient, method: string, path: string[], body?: RealmTexts) {
  const url = [admin.realmName, "localization", ...path].map(encodeURIComponent).join("/");
  const response = await fetch(`${admin.baseUrl}/admin/realms/${url}`, {
    method,
    headers: { authorization: `Bearer ${await admin.getAccessToken()}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(60_000),
  });
  if (!response.ok) throw new Error(`Keycloak answered ${response.status} for the realm's texts in ${path[0]}`);
  return response;
}

async function planLanguage({ admin, notes }: Host, language: string, wanted: RealmTexts): Promise<Plan> {
  const note = TEXTS_NOTE + language;
  const answer = await callLocalization(admin, "GET", [language]);
  const current = new Map(Object.entries(z.record(z.string(), z.string()).parse(await answer.json())));
  const noted = listIn(notes[note]);
  const ours = new Set([...current].filter((entry) => noted.includes(fingerprint(entry))).map(([key]) => key));
  const isTheirs = (key: string) => current.has(key) && !ours.has(key);

  const kept = Object.keys(wanted).filter((key) => isTheirs(key) && current.get(key) !== wanted[key]);
  const toHold = Object.entries(wanted).filter(([key]) => !isTheirs(key));
  const toWrite = toHold.filter(([key, text]) => current.get(key) !== text);
  const toRemove = [...ours].filter((key) => !Object.hasOwn(wanted, key));
  const fingerprints = toHold.map(fingerprint);

  async function apply(): Promise<void> {
    // Both the old and the new are noted meanwhile, so that a run which is cut short can go on.
    await writeNotes(admin, { [note]: [...noted, ...fingerprints].join() });
    if (toWrite.length > 0) await callLocalization(admin, "POST", [language], Object.fromEntries(toWrite));
    if (toHold.length === 0 && toRemove.length === current.size && current.size > 0)
      await callLocalization(admin, "DELETE", [language]);
    else for (const key of toRemove) await callLocalization(admin, "DELETE", [language, key]);
    await writeNotes(admin, { [note]: fingerprints.join() });
  }
  const changes = toWrite.length + toRemove.length > 0;
  const description = changes
    ? `Update our localization texts in ${language}: write ${toWrite.length}, remove ${toRemove.length}`
    : `Record that the realm has no text of ours in ${language}`;
  const remark = `The realm has its own text in ${language} for ${kept.join(", ")}, which stays. To use the catalogue's, delete it under Realm settings, Localization.`;
  return [
    ...(changes || (noted.length > 0 && fingerprints.length === 0) ? [{ description, apply }] : []),
    ...(kept.length > 0 ? [{ remark }] : []),
  ];
}

/** Those that we added and would take away again. The realm needs its default locale. */
export function addedLocales({ notes, realm }: Host): string[] {
  return listIn(notes[LOCALES_NOTE]).filter((locale) => locale !== realm.defaultLocale);
}

function planLocales(host: Host, languages: string[]): Step[] {
  const { admin, realm, notes } = host;
  // Where internationalization is off, the step that turns it on replaces the list.
  const supported = realm.internationalizationEnabled ? (realm.supportedLocales ?? []) : [];
  const toAdd = languages.filter((language) => !supported.includes(language));
  const toRemove = addedLocales(host).filter((locale) => !languages.includes(locale));
  const noted = [...new Set([...listIn(notes[LOCALES_NOTE]), ...toAdd])];
  const change = (edit: (locales: string[]) => string[]) =>
    updateRealm(admin, ({ supportedLocales = [] }) => ({ supportedLocales: edit(supportedLocales) }));
  const add = async () => {
    await writeNotes(admin, { [LOCALES_NOTE]: noted.join() });
    await change((locales) => [...new Set([...locales, ...toAdd])]);
  };
  const remove = async () => {
    await change((locales) => locales.filter((locale) => !toRemove.includes(locale)));
    await writeNotes(admin, { [LOCALES_NOTE]: noted.filter((locale) => !toRemove.includes(locale)).join() });
  };
  return [
    ...(toAdd.length > 0 ? [{ description: `Add ${toAdd.join(", ")} to the supported locales`, apply: add }] : []),
    ...(toRemove.length > 0
      ? [{ description: `Remove ${toRemove.join(", ")} from the supported locales`, apply: remove }]
      : []),
  ];
}

/** Gives Keycloak the team's catalogues as realm localization texts, and takes back what they no longer have. */
export async function planTexts(host: Host, texts: Texts, { isFirst }: { isFirst: boolean }): Promise<Plan> {
  const earlier = Object.keys(host.notes).flatMap((name) =>
    name.startsWith(TEXTS_NOTE) ? name.slice(TEXTS_NOTE.length) : [],
  );
  const plan: Plan = [];
  for (const language of new Set([...Object.keys(texts.own), ...earlier])) {
    const wanted = Object.hasOwn(texts.own, language) ? realmTextsFor(texts, language) : {};
    plan.push(...(await planLanguage(host, language, wanted)));
  }
  const added = Object.keys(texts.own).filter((language) => !Object.hasOwn(SHIPPED, language));
  if (isFirst || host.realm.internationalizationEnabled || added.length === 0)
    return [...plan, ...planLocales(host, added)];
  return [
    ...plan,
    { remark: `The realm's internationalization is off, so its pages do not offer ${added.join(", ")}.` },
  ];
}
