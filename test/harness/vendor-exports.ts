import { strToU8, zipSync } from "fflate";

// Builds user export files in the formats of various vendors. The formats follow each vendor's documentation, and were
// not taken from real exports.

export const OLD_PASSWORD = "piña-Colada-7";

/** Hashes of `OLD_PASSWORD`. Each was produced by the library that its key names. */
export const HASHES = {
  bcrypt: "$2b$04$rwxF9R9smNzr.goCwjBpXex234EbGECq90xPALTeGpmFhehfF4rj2",
  "bcrypt 2a": "$2a$04$2WLaKFAoqZuOMe9ctqf43uG1ygUKHkvFVmqrgC0ob7d.1glWUoYSW",
  "argon2-cffi": "$argon2id$v=19$m=1024,t=2,p=2$tQollKgzPmK9T/3pZv8WDw$WrlUUhddzn5FblrfAk5wcFYrl7blyKxQsWbbYiekHSM",
  "argon2-cffi, i": "$argon2i$v=19$m=512,t=1,p=1$8ItnZFJ6T37vusYiyAX7Xg$4L+QsyqOZkQceTawJgj6xQ",
  "Django Argon2":
    "argon2$argon2id$v=19$m=512,t=2,p=8$TkVDMXVSbTJ3NVFRWW1Rc3FNeEw2eg$4simoR2wtkERF7KS5oe7kUOIh4FRlEPNVza7eMkTEOU",
  Django: "pbkdf2_sha256$1000$0PhUWiRWangZrk2AkroRip$NpusnMB1r8fZ+FgYMH1H0vHGvaNeVWif2B+5NyFws4o=",
  "Django SHA-1": "pbkdf2_sha1$1000$EqqNMQCnUytHH38wzaRvU7$PA/57e4InQKrctU3yuzC6lfu65k=",
  passlib:
    "$pbkdf2-sha512$1000$BuDc.59z7v3/n1PKec9Z6w$ddpNmuyboWRHpLI.uvKKcglEv7IPmWM.CaK69VJciMNoj4ymI/nlUKUGYHsjwFHgeAglHCv7CWPPdaN7rPjztQ",
  Werkzeug: "pbkdf2:sha256:1000$8mqPuqto6y4vIlR8$99eb9bc01c827be1359f42115ec5bc612a6cd2a62eadec8a6ff44fce82c2d25e",
};

const iso = (at) => new Date(at).toISOString();
const postgres = (at) => iso(at).replace("T", " ").replace("Z", "+00");
const NAMES = ["email", "firstName", "lastName"];

/**
 * One entry per export format. `record` converts a test user to a record of that format, `carries` lists the fields
 * that an import should recover from the record, and `oldId` gives the user's id at that vendor.
 */
export const WRITERS = {
  Auth0: {
    carries: [...NAMES, "emailVerified", "enabled", "google", "createdAt"],
    oldId: ({ id }) => `auth0|${id}`,
    record: (p) => ({
      user_id: `auth0|${p.id}`,
      nickname: "nick",
      email: p.email,
      email_verified: p.emailVerified,
      name: p.email,
      given_name: p.firstName,
      family_name: p.lastName,
      blocked: p.enabled ? null : true,
      created_at: iso(p.createdAt),
      identities: [
        { provider: "auth0", user_id: p.id },
        ...(p.google ? [{ provider: "google-oauth2", user_id: p.google }] : []),
      ],
    }),
  },
  Clerk: {
    carries: [...NAMES, "emailVerified", "phone", "password", "totp"],
    oldId: ({ id }) => id,
    record: (p) => ({
      id: p.id,
      first_name: p.firstName,
      last_name: p.lastName,
      username: "someone",
      primary_email_address: p.email,
      primary_phone_number: p.phone,
      verified_email_addresses: `x${p.email}${p.emailVerified ? `|${p.email}` : ""}`,
      unverified_email_addresses: p.emailVerified ? "" : p.email,
      totp_secret: p.totp,
      password_digest: p.password,
      password_hasher: p.password && "bcrypt",
    }),
  },
  Supabase: {
    carries: [...NAMES, "emailVerified", "enabled", "phone", "password", "createdAt"],
    oldId: ({ id }) => id,
    record: (p) => ({
      id: p.id,
      aud: "authenticated",
      role: "authenticated",
      email: p.email,
      encrypted_password: p.password,
      email_confirmed_at: p.emailVerified ? postgres(p.createdAt) : null,
      confirmed_at: postgres(p.createdAt),
      raw_user_meta_data: { first_name: p.firstName, last_name: p.lastName, sub: "somebody else's" },
      phone: p.phone?.slice(1),
      created_at: postgres(p.createdAt),
      banned_until: postgres(p.enabled ? 1e12 : 9e12),
      deleted_at: p.deleted ? postgres(1e12) : null,
    }),
  },
  Cognito: {
    carries: [...NAMES, "emailVerified", "enabled", "phone", "google", "createdAt"],
    oldId: ({ id }) => id,
    record: (p) => ({
      Username: `name-${p.id}`,
      sub: p.id,
      email: p.email,
      email_verified: String(p.emailVerified),
      given_name: p.firstName,
      family_name: p.lastName,
      phone_number: p.phone,
      UserCreateDate: p.createdAt / 1000,
      Enabled: p.enabled,
      UserStatus: "CONFIRMED",
      identities: p.google && JSON.stringify([{ userId: p.google, providerName: "Google", providerType: "Google" }]),
    }),
  },
  Firebase: {
    carries: ["email", "emailVerified", "enabled", "phone", "google", "createdAt"],
    oldId: ({ id }) => id,
    record: (p) => ({
      localId: p.id,
      email: p.email,
      emailVerified: p.emailVerified,
      displayName: p.firstName,
      createdAt: String(p.createdAt),
      phoneNumber: p.phone,
      disabled: !p.enabled,
      providerUserInfo: p.google ? [{ providerId: "google.com", rawId: p.google }] : [],
    }),
  },
  "Entra ID": {
    carries: [...NAMES, "enabled", "phone", "createdAt"],
    oldId: ({ id }) => id,
    record: (p) => ({
      userPrincipalName: p.phone ? `${p.id}_x#EXT#@corp.onmicrosoft.com` : p.email,
      displayName: "Shown Otherwise",
      surname: p.lastName,
      mail: p.phone ? p.email : "",
      givenName: p.firstName,
      id: p.id,
      userType: "Member",
      accountEnabled: p.enabled ? "True" : "False",
      mobilePhone: p.phone,
      createdDateTime: iso(p.createdAt),
      alternateEmailAddress: "other@example.test",
    }),
  },
  "Microsoft 365": {
    carries: [...NAMES, "enabled", "phone"],
    oldId: ({ id }) => id,
    record: (p) => ({
      "Display name": "Shown Otherwise",
      "User principal name": `${p.id}@corp.onmicrosoft.com`,
      "Object Id": p.id,
      "First name": p.firstName,
      "Last name": p.lastName,
      "Soft deletion time stamp": p.deleted ? "2025-01-02 10:00:00Z" : "",
      State: "IL",
      "Mobile Phone": p.phone,
      "Block credential": p.enabled ? "False" : "True",
      "Proxy addresses": `smtp:alias@example.test+SMTP:${p.email}+smtp:b@example.test`,
    }),
  },
  "Google Workspace": {
    carries: [...NAMES, "enabled", "phone"],
    record: (p) => ({
      "First Name [Required]": p.firstName,
      "Last Name [Required]": p.lastName,
      "Email Address [Required]": p.email,
      "Password [Required]": "****",
      "Password Hash Function [UPLOAD ONLY]": "",
      "Org Unit Path [Required]": "/",
      "New Primary Email [UPLOAD ONLY]": "",
      "Status [READ ONLY]": p.enabled ? "Active" : "Suspended",
      "Recovery Email": "home@example.test",
      "Mobile Phone": p.phone,
      "Manager Email": "boss@example.test",
      "New Status [UPLOAD ONLY]": "",
    }),
  },
  "Google Contacts": {
    carries: [...NAMES, "phone"],
    record: (p) => ({
      "First Name": p.firstName,
      "Phonetic First Name": "",
      "Last Name": p.lastName,
      "E-mail 1 - Label": "* Work",
      "E-mail 1 - Value": `${p.email} ::: other@example.test`,
      "E-mail 2 - Value": "third@example.test",
      "Phone 1 - Value": p.phone,
    }),
  },
  "Outlook contacts": {
    carries: [...NAMES, "phone"],
    record: (p) => ({
      "First Name": p.firstName,
      "Last Name": p.lastName,
      "E-mail Address": p.phone ? p.email : "/o=ExchangeLabs/cn=Recipients/cn=1",
      "E-mail Display Name": `Somebody (${p.email})`,
      "E-mail 2 Address": "other@example.test",
      "Mobile Phone": p.phone,
      Notes: "Met in May,\nwrite to other@example.test",
    }),
  },
  "Thunderbird contacts": {
    carries: [...NAMES, "phone"],
    record: (p) => ({
      "First Name": p.firstName,
      "Last Name": p.lastName,
      "Primary Email": p.email,
      "Secondary Email": "other@example.test",
      "Mobile Number": p.phone,
    }),
  },
  "a table of your own": {
    carries: [...NAMES, "emailVerified", "enabled", "phone", "password", "totp", "google", "createdAt"],
    oldId: ({ id }) => id,
    record: (p) => ({
      id: p.id,
      username: "someone",
      email: p.phone ? `Somebody <${p.email}>` : `mailto:${p.email}`,
      email_verified: p.emailVerified ? "t" : "f",
      first_name: p.firstName,
      last_name: p.lastName,
      phone: p.phone,
      password_hash: p.password,
      totp_secret: p.totp,
      google_id: p.google,
      is_active: p.enabled ? 1 : 0,
      date_joined: postgres(p.createdAt),
      deleted_at: p.deleted ? "2025-01-02" : "NULL",
    }),
  },
};

const cellOf = (value) => (typeof value === "object" && value !== null ? JSON.stringify(value) : String(value ?? ""));

/**
 * Converts records to a header row and data rows. `marksText` prefixes each string with an apostrophe, as Auth0 does.
 */
export function gridOf(records, { marksText = false } = {}) {
  const marked = (value) => (marksText && typeof value === "string" ? `'${value}` : value);
  return [
    Object.keys(records[0]),
    ...records.map((record) => Object.values(record).map((value) => cellOf(marked(value)))),
  ];
}

export function toCsv(grid, delimiter = ",", lineEnd = "\n") {
  const quoted = (cell) => (/["\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell);
  return grid.map((row) => row.map(quoted).join(delimiter) + lineEnd).join("");
}

export const toNdjson = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

/** Formats the records like the output of `aws cognito-idp list-users`. */
export function toCognitoJson(records) {
  const Users = records.map(({ Username, UserCreateDate, Enabled, UserStatus, ...rest }) => {
    const Attributes = Object.entries(rest).flatMap(([Name, Value]) => (Value ? { Name, Value } : []));
    return { Username, Attributes, UserCreateDate, Enabled, UserStatus };
  });
  return JSON.stringify({ Users }, null, 4);
}

/**
 * Builds an .xlsx file the way Excel does, with a shared string table and with empty cells left out. `parts` overrides
 * files in the zip archive, by path.
 */
export function toWorkbook(sheets, parts = {}) {
  const strings = [];
  const column = (index) =>
    (index < 26 ? "" : column(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));
  const sheetOf = (grid) =>
    grid.map(
      (row, y) =>
        `<row r="${y + 1}">${row.map((cell, x) => (cell ? `<c r="${column(x)}${y + 1}" t="s"><v>${strings.push(cell) - 1}</v></c>` : "")).join("")}</row>`,
    );
  const names = Object.keys(sheets);
  const links = names.map((_, n) => `<Relationship Id="r${n}" Type="x/worksheet" Target="worksheets/sheet${n}.xml"/>`);
  const escaped = (text) => text.replace(/[&<]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const files = {
    ...Object.fromEntries(
      names.map((name, n) => [
        `xl/worksheets/sheet${n}.xml`,
        `<worksheet><sheetData>${sheetOf(sheets[name]).join("")}</sheetData></worksheet>`,
      ]),
    ),
    "xl/sharedStrings.xml": `<sst>${strings.map((text) => `<si><t>${escaped(text)}</t></si>`).join("")}</sst>`,
    "xl/workbook.xml": `<workbook><sheets>${names.map((name, n) => `<sheet name="${name}" r:id="r${n}"/>`).join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${links.join("")}<Relationship Id="s" Type="x/sharedStrings" Target="sharedStrings.xml"/></Relationships>`,
    ...parts,
  };
  return Buffer.from(zipSync(Object.fromEntries(Object.entries(files).map(([name, xml]) => [name, strToU8(xml)]))));
}
