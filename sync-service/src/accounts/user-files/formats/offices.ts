import type { Format } from "../format.ts";

/** A guest's sign-in name is made up by Microsoft, and has no mailbox. */
const ownAddress = (signInName = "") => (/#EXT#/i.test(signInName) ? "" : signInName);

export const microsoft365: Format = {
  name: "Microsoft 365",
  source: "entra",
  isThis: ({ has }) =>
    has("userprincipalname", "blockcredential") || has("userprincipalname", "proxyaddresses", "whencreated"),
  headings: { email: [/^userprincipalname$/], role: [] },
  reads: { proxyaddresses: "email" },
  // The main address is the one whose prefix is in capitals.
  derive: ({ email }, cell) => ({
    email: /(?:^|[+;,])SMTP:([^@]{1,64}@[^+;,\s]+)/.exec(cell("proxyaddresses"))?.[1] ?? ownAddress(email),
  }),
};

export const entra: Format = {
  name: "Entra ID",
  source: "entra",
  isThis: ({ has }) => has("userprincipalname"),
  headings: { email: [/^e?mail(address)?$/, /^userprincipalname$/] },
  reads: { userprincipalname: "email" },
  derive: ({ email }, cell) => ({ email: ownAddress(email || cell("userprincipalname")) }),
};

export const googleWorkspace: Format = {
  name: "Google Workspace",
  isThis: ({ has }) => has("emailaddress", "orgunitpath") || has("emailaddress", "recoveryemail"),
  // Its downloads have asterisks there.
  headings: { password: [] },
};

const firstOfSeveral = (cell: string | undefined) => cell?.split(":::")[0]?.trim();

export const googleContacts: Format = {
  name: "Google Contacts",
  isThis: ({ has }) => has("email1value"),
  derive: ({ email, phone }) => ({ email: firstOfSeveral(email), phone: firstOfSeveral(phone) }),
};

export const outlook: Format = {
  name: "Outlook contacts",
  isThis: ({ has }) => has("emailaddress", "email2address") || has("emailaddress", "emaildisplayname"),
  headings: { phone: [/^mobilephone$/, /^(primary|business)phone$/] },
  reads: { emaildisplayname: "email" },
  // A colleague on Exchange has an X.500 path as their address, and the real one in brackets after their name.
  derive: ({ email }, cell) => ({
    email: email?.startsWith("/") ? (/\(([^\s()@]+@[^\s()@]+)\)$/.exec(cell("emaildisplayname"))?.[1] ?? email) : email,
  }),
};

export const thunderbird: Format = {
  name: "Thunderbird contacts",
  isThis: ({ has }) => has("primaryemail", "secondaryemail"),
};
