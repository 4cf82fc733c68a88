import { z } from "zod";
import { type Format, parseJsonCell, readLinks, subject } from "../format.ts";

const listIn = (cell: string) =>
  cell
    .toLowerCase()
    .split(/[|,;\s]+/)
    .filter(Boolean);

export const clerk: Format = {
  name: "Clerk",
  source: "clerk",
  isExport: true,
  matches: ({ has }) =>
    has("primaryemailaddress", "verifiedemailaddresses") || has("primaryemailaddress", "passwordhasher"),
  headings: { email: [/^primaryemailaddress$/], role: [] },
  extraColumns: { verifiedemailaddresses: "emailVerified", unverifiedemailaddresses: "email" },
  derive(values, cell) {
    const verified = listIn(cell("verifiedemailaddresses"));
    const email = values.email || verified[0] || listIn(cell("unverifiedemailaddresses"))[0] || "";
    // Clerk's pbkdf2_sha256 hashes look like Django's but have a base64 salt. The prefix "clerk" on the hasher's name
    // lets the import tell them apart.
    return {
      email,
      emailVerified: String(verified.includes(email.toLowerCase())),
      hasher: values.hasher && `clerk ${values.hasher}`,
    };
  },
};

const name = z.string().nullish().catch(undefined);
const userMetadata = z.object({ full_name: name, name, first_name: name, last_name: name });
const appMetadata = z.object({ providers: z.array(z.string()) });

export const supabase: Format = {
  name: "Supabase",
  source: "supabase",
  isExport: true,
  matches: ({ has, mostCellsMatch }) =>
    has("rawusermetadata") ||
    has("encryptedpassword", "emailconfirmedat") ||
    mostCellsMatch(/^(aud|role)$/, /^authenticated$/),
  // Supabase's `role` column is a PostgreSQL role and not a tenant role. Its `confirmed_at` may refer to the phone, so
  // only `email_confirmed_at` is used.
  headings: { role: [], emailVerified: [/^emailconfirmedat$/] },
  extraColumns: { rawusermetadata: "name", usermetadata: "name", rawappmetadata: "links" },
  derive(values, cell) {
    // Users can write their own metadata, so a provider's subject is never taken from it.
    const given = parseJsonCell(userMetadata, cell("rawusermetadata") || cell("usermetadata"));
    const providers = parseJsonCell(appMetadata, cell("rawappmetadata"))?.providers ?? [];
    const subjectAt = (provider: string) => (provider === "google" || provider === "apple" ? values[provider] : null);
    return {
      name: values.name || (given?.full_name ?? given?.name ?? ""),
      firstName: values.firstName || (given?.first_name ?? undefined),
      lastName: values.lastName || (given?.last_name ?? undefined),
      phone: values.phone?.replace(/^(?=[1-9])/, "+"),
      ...readLinks(
        providers.map((provider) => [provider, subjectAt(provider)]),
        /^(email|phone)$/,
      ),
    };
  },
};

const federated = z.array(z.object({ providerType: z.string(), userId: subject }));

/** Covers the JSON output of Cognito's `list-users` command, and a CSV with the same attributes. */
export const cognito: Format = {
  name: "Cognito",
  source: "cognito",
  isExport: true,
  matches: ({ has }) => has("cognitousername") || has("userstatus", "sub") || has("userstatus", "usercreatedate"),
  headings: { oldId: [/^sub$/, /^(cognito)?username$/], role: [] },
  extraColumns: { identities: "links" },
  derive: (_, cell) =>
    readLinks(
      (parseJsonCell(federated, cell("identities")) ?? []).map((each) => [each.providerType, each.userId]),
      /^$/,
    ),
};
