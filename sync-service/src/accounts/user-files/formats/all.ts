import type { Format } from "../format.ts";
import { auth0 } from "./auth0.ts";
import { firebase } from "./firebase.ts";
import { entra, googleContacts, googleWorkspace, microsoft365, outlook, thunderbird } from "./offices.ts";
import { clerk, cognito, supabase } from "./services.ts";

/** The report that `cloaksync import --report` writes, which can be corrected and then imported itself. */
export const report: Format = {
  name: "an import's report",
  marksText: true,
  isThis: ({ has }) => has("originalrow", "secretsintheoriginal"),
  reads: { source: "source", originalrow: "password", secretsintheoriginal: "password" },
  derive: (_, cell) => ({
    source: cell("source"),
    secrets: cell("secretsintheoriginal"),
    original: cell("originalrow"),
  }),
};

export const ownTable: Format = { name: "a table of your own", isThis: () => true };

/** The first format that matches a file is used, so the order matters. */
export const FORMATS: Format[] = [
  report,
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
