import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { translatorFor } from "../../../../catalogues/format.ts";
import { SHIPPED, type Texts } from "../../accounts/texts/catalogues.ts";
import { keycloakMessages } from "../../accounts/texts/keycloak-messages.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import { writeNotes } from "./client-attributes.ts";
import type { Plan, Step } from "./plan.ts";
import type { RealmContext } from "./realm-context.ts";
import { updateRealm } from "./realm-settings.ts";

/** A realm's localization texts in one language, keyed by Keycloak's message key. */
type RealmTexts = Record<string, string>;

/** The attribute of our Keycloak client that lists the locales which we added to the realm's supported locales. */
const LOCALES_NOTE = "cloaksync.addedLocales";

/**
 * The prefix of an attribute of our client, one per language, that lists a fingerprint of each text that we wrote. A
 * text that an admin edits no longer matches its fingerprint, so we never overwrite or delete it.
 */
const TEXTS_NOTE = "cloaksync.texts.";

const listIn = (note: string | undefined) => note?.split(",").filter(Boolean) ?? [];

const fingerprint = ([key, text]: [string, string]) => sha256(`${key}=${text}`).slice(0, 12);

/**
 * Returns the texts that the realm needs for a language, beyond those built into our theme jar. Our login pages format
 * their own texts, so those keep their ICU syntax and are stored under the prefix `cloaksync.`.
 */
function realmTextsFor(texts: Texts, language: string): RealmTexts {
  const own = texts.custom[language] ?? {};
  // For a language that we do not ship, write every mail text, in English where it is untranslated. Otherwise Keycloak
  // would fall back to the realm's default locale instead of English.
  const mails = Object.hasOwn(SHIPPED, language) ? own : translatorFor(language, texts.all).texts;
  const pages = Object.entries(own).filter(([id]) => id.startsWith("page."));
  return {
    ...keycloakMessages(own, "keycloak"),
    ...keycloakMessages(mails, "keycloakMail"),
    ...Object.fromEntries(pages.map(([id, text]) => [`cloaksync.${id}`, text])),
  };
}

/** Calls Keycloak's localization API directly, because the admin client library can write only one text per request. */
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

async function planLanguage({ admin, notes }: RealmContext, language: string, wanted: RealmTexts): Promise<Plan> {
  const note = TEXTS_NOTE + language;
  const response = await callLocalization(admin, "GET", [language]);
  const current = new Map(Object.entries(z.record(z.string(), z.string()).parse(await response.json())));
  const recorded = listIn(notes[note]);
  const ours = new Set([...current].filter((entry) => recorded.includes(fingerprint(entry))).map(([key]) => key));
  const isAdminText = (key: string) => current.has(key) && !ours.has(key);

  const conflicting = Object.keys(wanted).filter((key) => isAdminText(key) && current.get(key) !== wanted[key]);
  const toManage = Object.entries(wanted).filter(([key]) => !isAdminText(key));
  const toWrite = toManage.filter(([key, text]) => current.get(key) !== text);
  const toRemove = [...ours].filter((key) => !Object.hasOwn(wanted, key));
  const fingerprints = toManage.map(fingerprint);

  async function apply(): Promise<void> {
    // Record both the old and the new fingerprints first, so that an interrupted run still recognises all of our texts.
    await writeNotes(admin, { [note]: [...recorded, ...fingerprints].join() });
    if (toWrite.length > 0) await callLocalization(admin, "POST", [language], Object.fromEntries(toWrite));
    if (toManage.length === 0 && toRemove.length === current.size && current.size > 0)
      await callLocalization(admin, "DELETE", [language]);
    else for (const key of toRemove) await callLocalization(admin, "DELETE", [language, key]);
    await writeNotes(admin, { [note]: fingerprints.join() });
  }
  const changes = toWrite.length + toRemove.length > 0;
  const description = changes
    ? `Update our localization texts in ${language}: write ${toWrite.length}, remove ${toRemove.length}`
    : `Record that the realm has no text of ours in ${language}`;
  const remark = `The realm has its own text in ${language} for ${conflicting.join(", ")}, which stays. To use the catalogue's, delete it under Realm settings, Localization.`;
  return [
    ...(changes || (recorded.length > 0 && fingerprints.length === 0) ? [{ description, apply }] : []),
    ...(conflicting.length > 0 ? [{ remark }] : []),
  ];
}

/** Returns the locales that we added and may remove again. The realm's default locale is excluded, as it must stay. */
export function addedLocales({ notes, realm }: RealmContext): string[] {
  return listIn(notes[LOCALES_NOTE]).filter((locale) => locale !== realm.defaultLocale);
}

function planLocales(context: RealmContext, languages: string[]): Step[] {
  const { admin, realm, notes } = context;
  // If internationalization is off, ignore the current list, because the step that turns it on replaces that list.
  const supported = realm.internationalizationEnabled ? (realm.supportedLocales ?? []) : [];
  const toAdd = languages.filter((language) => !supported.includes(language));
  const toRemove = addedLocales(context).filter((locale) => !languages.includes(locale));
  const recorded = [...new Set([...listIn(notes[LOCALES_NOTE]), ...toAdd])];
  const change = (edit: (locales: string[]) => string[]) =>
    updateRealm(admin, ({ supportedLocales = [] }) => ({ supportedLocales: edit(supportedLocales) }));
  const add = async () => {
    await writeNotes(admin, { [LOCALES_NOTE]: recorded.join() });
    await change((locales) => [...new Set([...locales, ...toAdd])]);
  };
  const remove = async () => {
    await change((locales) => locales.filter((locale) => !toRemove.includes(locale)));
    await writeNotes(admin, { [LOCALES_NOTE]: recorded.filter((locale) => !toRemove.includes(locale)).join() });
  };
  return [
    ...(toAdd.length > 0 ? [{ description: `Add ${toAdd.join(", ")} to the supported locales`, apply: add }] : []),
    ...(toRemove.length > 0
      ? [{ description: `Remove ${toRemove.join(", ")} from the supported locales`, apply: remove }]
      : []),
  ];
}

/**
 * Returns the steps that write the operator's message catalogues to the realm's localization texts, and that remove the
 * texts which we wrote earlier and which the catalogues no longer contain.
 */
export async function planTexts(context: RealmContext, texts: Texts, { isFirst }: { isFirst: boolean }): Promise<Plan> {
  const earlier = Object.keys(context.notes).flatMap((name) =>
    name.startsWith(TEXTS_NOTE) ? name.slice(TEXTS_NOTE.length) : [],
  );
  const plan: Plan = [];
  for (const language of new Set([...Object.keys(texts.custom), ...earlier])) {
    const wanted = Object.hasOwn(texts.custom, language) ? realmTextsFor(texts, language) : {};
    plan.push(...(await planLanguage(context, language, wanted)));
  }
  const added = Object.keys(texts.custom).filter((language) => !Object.hasOwn(SHIPPED, language));
  if (isFirst || context.realm.internationalizationEnabled || added.length === 0)
    return [...plan, ...planLocales(context, added)];
  return [
    ...plan,
    { remark: `The realm's internationalization is off, so its pages do not offer ${added.join(", ")}.` },
  ];
}
