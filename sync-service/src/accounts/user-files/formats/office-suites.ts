import type { Format } from "../format.ts";

/** Drops the sign-in name of an external user (marked #EXT#), because Microsoft generates it and it has no mailbox. */
const unlessExternal = (signInName = "") => (/#EXT#/i.test(signInName) ? "" : signInName);

export const microsoft365: Format = {
  name: "Microsoft 365",
  source: "entra",
  matches: ({ has }) =>
    has("userprincipalname", "blockcredential") || has("userprincipalname", "proxyaddresses", "whencreated"),
  headings: { email: [/^userprincipalname$/], role: [] },
  extraColumns: { proxyaddresses: "email" },
  // In `proxyAddresses`, the primary address has the upper-case prefix "SMTP:", and aliases have "smtp:".
  derive: ({ email }, cell) => ({
    email: /(?:^|[+;,])SMTP:([^@]{1,64}@[^+;,\s]+)/.exec(cell("proxyaddresses"))?.[1] ?? unlessExternal(email),
  }),
};

export const entra: Format = {
  name: "Entra ID",
  source: "entra",
  matches: ({ has }) => has("userprincipalname"),
  headings: { email: [/^e?mail(address)?$/, /^userprincipalname$/] },
  extraColumns: { userprincipalname: "email" },
  derive: ({ email }, cell) => ({ email: unlessExternal(email || cell("userprincipalname")) }),
};

export const googleWorkspace: Format = {
  name: "Google Workspace",
  matches: ({ has }) => has("emailaddress", "orgunitpath") || has("emailaddress", "recoveryemail"),
  // Google Workspace exports have only asterisks in the password column, so it is ignored.
  headings: { password: [] },
};

const firstOfSeveral = (cell: string | undefined) => cell?.split(":::")[0]?.trim();

export const googleContacts: Format = {
  name: "Google Contacts",
  matches: ({ has }) => has("email1value"),
  derive: ({ email, phone }) => ({ email: firstOfSeveral(email), phone: firstOfSeveral(phone) }),
};

export const outlook: Format = {
  name: "Outlook contacts",
  matches: ({ has }) => has("emailaddress", "email2address") || has("emailaddress", "emaildisplayname"),
  headings: { phone: [/^mobilephone$/, /^(primary|business)phone$/] },
  extraColumns: { emaildisplayname: "email" },
  // For a contact on the same Exchange server, the address is an X.500 path, and the real email is in brackets in the
  // display name.
  derive: ({ email }, cell) => ({
    email: email?.startsWith("/") ? (/\(([^\s()@]+@[^\s()@]+)\)$/.exec(cell("emaildisplayname"))?.[1] ?? email) : email,
  }),
};

export const thunderbird: Format = {
  name: "Thunderbird contacts",
  matches: ({ has }) => has("primaryemail", "secondaryemail"),
};
