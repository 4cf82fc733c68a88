import { z } from "zod";
import type { Row } from "../../../base/tables/table.ts";
import { type Format, parseJsonCell, readLinks, subject } from "../format.ts";

const providers = z.array(z.object({ providerId: z.string(), rawId: subject }));
const UNSUPPORTED_PROVIDERS = ["facebook", "twitter", "github"];

export const firebase: Format = {
  name: "Firebase",
  source: "firebase",
  matches: ({ has }) => has("localid"),
  headings: { oldId: [/^localid$/], salt: [/^salt$/], role: [] },
  extraColumns: {
    provideruserinfo: "links",
    ...Object.fromEntries(UNSUPPORTED_PROVIDERS.map((name) => [`${name}id`, "links"])),
  },
  derive: ({ password }, cell) => ({
    hasher: password && "firebase",
    ...readLinks(
      [
        ...(parseJsonCell(providers, cell("provideruserinfo")) ?? []).map(
          (each): [string, string | null | undefined] => [each.providerId, each.rawId],
        ),
        ...UNSUPPORTED_PROVIDERS.filter((name) => cell(`${name}id`)).map((name): [string, null] => [name, null]),
      ],
      /^(password|phone)$/,
    ),
  }),
};

const provider = (name: string) => ["Id", "Email", "DisplayName", "PhotoUrl"].map((part) => name + part);

/** The columns of Firebase's CSV export, in order. The file itself has no header row. */
export const FIREBASE_COLUMNS: string[] = [
  ...["localId", "email", "emailVerified", "passwordHash", "salt", "displayName", "photoUrl"],
  ...["google", ...UNSUPPORTED_PROVIDERS].flatMap(provider),
  ...["createdAt", "lastSignedInAt", "phoneNumber", "disabled", "customAttributes"],
  ...provider("apple"),
];

const CLAIMS_INDEX = FIREBASE_COLUMNS.indexOf("customAttributes");

export function isFirebaseRow(cells: string[]): boolean {
  const isFlag = (index: number) => /^(true|false|)$/i.test(cells[index]?.trim() ?? "");
  const isTime = (index: number) => /^[\d.,E+]*$/i.test(cells[index]?.trim() ?? "");
  return cells.length >= 26 && Boolean(cells[0]) && isFlag(2) && isTime(23) && isTime(24) && isFlag(26);
}

/**
 * Repairs a row of Firebase's CSV export. firebase-tools does not escape quotes and writes the custom claims as
 * unquoted JSON, so the claims can spread over several cells. They are dropped, which puts the Apple id back in its
 * column.
 */
export function firebaseRow({ line, cells }: Row): Row {
  if (!isFirebaseRow(cells))
    return { line, cells, flaw: "It is no row of a Firebase export: export JSON, which keeps odd names" };
  const end = cells[CLAIMS_INDEX]?.startsWith("{") ? cells.findLastIndex((cell) => cell.endsWith("}")) : CLAIMS_INDEX;
  const rest = end < CLAIMS_INDEX ? [] : cells.slice(end + 1, end + 2);
  return { line, cells: [...cells.slice(0, CLAIMS_INDEX), "", ...rest] };
}
