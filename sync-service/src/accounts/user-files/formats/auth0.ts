import { z } from "zod";
import { type Format, parseJsonCell, readLinks, subject } from "../format.ts";

const identities = z.array(z.object({ provider: z.string(), user_id: subject }));
const factors = z.array(z.object({ totp: z.object({ secret: z.string() }).optional() }));
const customHash = z.object({ hash: z.object({ value: z.string() }), salt: z.undefined().optional() });

/**
 * A CSV export flattens the `identities` array into columns such as `identities[0].provider`. These are their
 * normalised names.
 */
const FLATTENED = [0, 1, 2, 3].map((index) => [`identities${index}provider`, `identities${index}userid`] as const);

/** Covers Auth0's user export, its bulk import file, and the password hash file that Auth0's support provides. */
export const auth0: Format = {
  name: "Auth0",
  source: "auth0",
  isExport: true,
  marksText: true,
  matches: ({ has, mostCellsMatch }) =>
    mostCellsMatch(/^(user)?id$/, /^'?[a-z][\w-]+\|./) ||
    mostCellsMatch(/^email$/, /^'[^']+$/) ||
    has("passwordhash", "connection") ||
    has("custompasswordhash"),
  headings: { oldId: [/^userid$/, /^id$/], role: [] },
  extraColumns: {
    identities: "links",
    altid: "oldId",
    custompasswordhash: "password",
    ...Object.fromEntries(FLATTENED.flat().map((key) => [key, "links"])),
  },
  derive({ oldId: given, password, totp }, cell) {
    const bare = cell("altid") || given;
    const oldId = bare && !bare.includes("|") ? `auth0|${bare}` : bare;
    const [, provider, id] = /^([^|]+)\|(.+)$/.exec(oldId ?? "") ?? [];
    const all = [
      { provider, user_id: id },
      ...(parseJsonCell(identities, cell("identities")) ?? []),
      ...FLATTENED.map(([provider, id]) => ({ provider: cell(provider), user_id: cell(id) })),
    ].flatMap(({ provider, user_id }): [string, string][] => (provider && user_id ? [[provider, user_id]] : []));
    const custom = cell("custompasswordhash");
    return {
      oldId,
      ...readLinks(all, /^(auth0|email)$/),
      linkedIds: all.map((identity) => identity.join("|")),
      password: password || (parseJsonCell(customHash, custom)?.hash.value ?? custom),
      totp: totp === "[]" ? "" : (parseJsonCell(factors, totp)?.find((factor) => factor.totp)?.totp?.secret ?? totp),
    };
  },
};
