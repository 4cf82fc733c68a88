import type { Format } from "../format.ts";
import { clerk, cognito, supabase } from "./auth-services.ts";
import { auth0 } from "./auth0.ts";
import { firebase } from "./firebase.ts";
import { entra, googleContacts, googleWorkspace, microsoft365, outlook, thunderbird } from "./office-suites.ts";

/** The report that `cloaksync import --report` writes, which can be corrected and then imported itself. */
export const reportFormat: Format = {
  name: "an import's report",
  marksText: true,
  matches: ({ has }) => has("originalrow", "secretsintheoriginal"),
  extraColumns: { source: "source", originalrow: "password", secretsintheoriginal: "password" },
  derive: (_, cell) => ({
    source: cell("source"),
    secrets: cell("secretsintheoriginal"),
    original: cell("originalrow"),
  }),
};

export const plainTableFormat: Format = { name: "a table of your own", matches: () => true };

/** The first format that matches a file is used, so the order matters. */
export const FORMATS: Format[] = [
  reportFormat,
  firebase,
  clerk,
  supabase,
  cognito,
  microsoft365,
  entra,
  googleWorkspace,
  googleContacts,
  outlook,
  thunderbird,
  auth0,
];
