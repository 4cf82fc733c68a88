import { pbkdf2Sync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, it } from "vitest";
import { digest } from "../../dev/stand-ins/social.ts";
import { listUsers } from "../harness/api.ts";
import {
  gridOf,
  HASHES,
  OLD_PASSWORD,
  toCognitoJson,
  toCsv,
  toNdjson,
  toWorkbook,
  WRITERS,
} from "../harness/exports.ts";
import { HASH_CONFIG, PASSWORD } from "../harness/firebase.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { codeFor, enterPassword, see, visit } from "../harness/pages.ts";
import { staff } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { afterPassword, newVisitor, signIn, startAuthorization } from "../harness/sign-in.ts";
import { saved, stack, unique } from "../harness/stack.ts";

const [password, totp] = [OLD_PASSWORD, "MFRGGZDFMZTWQ2LKNNWG23TPOBYXE43U"];

const someone = (fields = {}) => ({
  id: unique(),
  email: `${unique()}@example.test`,
  firstName: "Inés",
  lastName: "Roca",
  emailVerified: true,
  enabled: true,
  createdAt: 1_600_000_000_000,
  ...fields,
});

const csvOf = (format, people) =>
  saved(toCsv(gridOf(people.map(WRITERS[format].record), { marksText: format === "Auth0" })));
const ownTable = (...people) => csvOf("a table of your own", people);
const bring = (...args) => cloaksync(["import", ...args]);
const userOf = async ({ email }) => (await listUsers({ email }))[0];
const credentialsOf = async (person) => admin.get(`/users/${(await userOf(person)).keycloakId}/credentials`);
const waysInOf = async (person) =>
  [
    ...(await credentialsOf(person)).map(({ type }) => type),
    ...(await admin.get(`/users/${(await userOf(person)).keycloakId}/federated-identity`)).map(
      (link) => link.identityProvider,
    ),
  ].sort();

it("lets people sign in with a hash of each kind, which then becomes the realm's own", async () => {
  const salt = Buffer.from("some salt");
  const key = pbkdf2Sync(password, salt, 1000, 32, "sha256").toString("base64");
  const hashes = [
    ...Object.values(HASHES),
    HASHES.bcrypt.replace("2b", "2y"),
    `$pbkdf2-sha256$i=1000,l=32$${salt.toString("base64")}$${key}`,
  ];
  const people = hashes.map((hash) => someone({ password: hash }));
  expect(await bring(ownTable(...people))).toMatchObject({ code: 0 });
  await expect(signIn({ ...people[0], password: "another" })).rejects.toThrow();
  for (const person of people) {
    const [before] = await credentialsOf(person);
    expect(await signIn({ ...person, password }), person.password).toHaveProperty("access_token");
    await expect.poll(async () => (await credentialsOf(person))[0].credentialData).not.toBe(before.credentialData);
    expect((await credentialsOf(person))[0].credentialData).toContain('"memory":["768"]');
  }
});

it("brings Clerk's people, who sign in at the hosted page with their password and their authenticator app", async () => {
  const [mia, raj, fay] = [someone({ password: HASHES.bcrypt, totp }), someone({ emailVerified: false }), someone()];
  const [signer, separator] = [...HASH_CONFIG.matchAll(/base64_\w+: (\S+),/g)].map(([, value]) => value);
  const fromFirebase = {
    password_hasher: "scrypt_firebase",
    password_digest: [PASSWORD.passwordHash, PASSWORD.salt, signer, separator, 8, 14].join("$"),
  };
  const { record } = WRITERS.Clerk;
  const { stdout, stderr } = await bring(
    saved(toCsv(gridOf([record(mia), record(raj), { ...record(fay), ...fromFirebase }]))),
  );
  expect(stdout).toBe("Imported 3, found 0 imported before, refused 0.\n");
  expect(stderr).toMatch(/^Format: Clerk \(CSV\)\n.*totp_secret +-> totp\n.*Ignored: username\n/s);
  expect(await listUsers({ provider: "clerk-legacy", subject: raj.id })).toMatchObject([
    { email: raj.email, emailVerified: false },
  ]);
  expect(await signIn({ ...fay, password: "user1password" })).toHaveProperty("access_token");
  const page = await visit();
  await enterPassword(page, { email: mia.email, password, totpSecret: totp });
  await see(page, "Finish signing up");
});

it("reads the salt of each of Clerk's PBKDF2 hashers in that hasher's own encoding", async () => {
  // It is valid as text, as hex and as base64, so a wrong choice goes unnoticed until somebody signs in.
  const salt = "00c0ffee00c0ffee";
  const hashers = [
    ["pbkdf2_sha256", "sha256", "base64", "base64"],
    ["pbkdf2_sha256_django", "sha256", "utf8", "base64"],
    ["pbkdf2_sha512", "sha512", "utf8", "hex"],
    ["pbkdf2_sha1", "sha1", "hex", "hex"],
  ];
  const records = hashers.map(([password_hasher, sha, saltAs, keyAs]) => {
    const key = pbkdf2Sync(password, Buffer.from(salt, saltAs), 1000, 32, sha).toString(keyAs);
    return {
      ...WRITERS.Clerk.record(someone()),
      password_hasher,
      password_digest: `pbkdf2_${sha}$1000$${salt}$${key}`,
    };
  });
  await bring(saved(toCsv(gridOf(records))));
  for (const { primary_email_address: email, password_hasher } of records)
    expect(await signIn({ email, password }), password_hasher).toHaveProperty("access_token");
});

it("brings Auth0's people without their apostrophes, with hashes from its other file, and keeps the blocked ones out", async () => {
  const [ines, omar, tom] = [someone(), someone({ enabled: false }), someone()];
  const google = digest(tom.email);
  const hashes = [ines, tom, someone()].map(({ id, email }) => ({
    _id: { $oid: id },
    email,
    passwordHash: HASHES.bcrypt,
    connection: "db",
  }));
  const passwords = ["--passwords", saved(toNdjson(hashes))];
  expect(await bring(csvOf("Auth0", [ines, omar]), ...passwords)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("matches 2 rows"),
  });
  await bring(
    saved(toNdjson([{ user_id: `google-oauth2|${google}`, email: tom.email, email_verified: true, name: "Tom Abe" }])),
    ...passwords,
  );

  expect(await userOf(ines)).toMatchObject({
    firstName: "Inés",
    emailVerified: true,
    createdAt: "2020-09-13T12:26:40.000Z",
  });
  expect(await userOf(omar)).toMatchObject({ enabled: false });
  expect(await signIn({ ...ines, password })).toHaveProperty("access_token");
  // Whoever chose a password for that address at Auth0 was another user.
  expect(await waysInOf(tom)).toEqual(["auth0-legacy", "google"]);
  expect(
    (await (await newVisitor().open(startAuthorization({ kc_idp_hint: "google" }).url)).submit({ email: tom.email }))
      .arrived,
  ).toBe(true);
});

it("counts Supabase's deleted people as left out, and reads Cognito's list and a workbook", async () => {
  const [eva, kai, old] = [
    someone({ password: HASHES["bcrypt 2a"] }),
    someone({ enabled: false }),
    someone({ deleted: true }),
  ];
  expect(await bring(csvOf("Supabase", [eva, kai, old]))).toMatchObject({
    code: 0,
    stdout: "Imported 2, found 0 imported before, refused 0. Left out 1 deleted.\n",
  });
  expect([(await userOf(kai)).enabled, await userOf(old)]).toEqual([false, undefined]);
  expect(await signIn({ ...eva, password })).toHaveProperty("access_token");

  const [cog, noa] = [someone({ enabled: false }), someone({ phone: "555-0100" })];
  await bring(saved(toCognitoJson([WRITERS.Cognito.record(cog)])));
  expect(await listUsers({ provider: "cognito-legacy", subject: cog.id })).toMatchObject([{ enabled: false }]);
  const { stdout, stderr } = await bring(
    saved(toWorkbook({ Staff: gridOf([WRITERS["Google Workspace"].record(noa)]) })),
  );
  expect([stdout, stderr]).toEqual([
    expect.stringContaining("Imported 1,"),
    expect.stringContaining("line 2: The phone is left out"),
  ]);
});

it("keeps two tables' ids apart, under providers that cannot sign in", async () => {
  const [shop, blog, uma, leo] = [unique("shop"), unique("blog"), someone({ id: "17" }), someone({ id: "17" })];
  expect((await bring(ownTable(uma), "--dry-run")).stderr).toContain("id is not kept");
  await bring(ownTable(uma), "--source", shop);
  expect((await bring(ownTable(leo), "--source", shop)).stdout).toContain("name another --source");
  await bring(ownTable(leo), "--source", blog);
  expect(await listUsers({ provider: `${blog}-legacy`, subject: "17" })).toMatchObject([{ email: leo.email }]);
  expect(await admin.get(`/identity-provider/instances/${shop}-legacy`)).toMatchObject({ enabled: false });
  for (const since of [{ enabled: false }, { deleted: true }])
    expect((await bring(ownTable({ ...uma, ...since }), "--source", shop)).stderr).toContain("stays enabled");

  await admin.createProvider(`${shop}2-legacy`);
  expect(await bring(ownTable(someone()), "--source", `${shop}2`)).toMatchObject({ code: 2 });
});

it("finds a repeat across the whole file in a dry run, and suggests the column that it cannot guess", async () => {
  const emails = Array.from({ length: 1_200 }, () => `${unique()}@example.test`);
  const file = saved(["Postbox", ...emails, emails[0].toUpperCase()].join("\n"));
  expect(await bring(file)).toMatchObject({ code: 2, stderr: expect.stringContaining('--column email="Postbox"') });
  expect((await bring(file, "--dry-run", "--column", "email=Postbox")).stdout).toBe(
    `Line 1202: ${emails[0]} is on line 2 too\nWould import 1200, found 0 imported before, refused 1.\n`,
  );
});

it("reports refused rows without their secrets, and takes those from the original when the report is mended", async () => {
  const [pat, sam] = [someone({ password: HASHES.Django, firstName: "=SUM(A1)" }), someone({ enabled: false, totp })];
  const broken = [pat, sam].map((person) => ({ ...person, email: person.email.replace("@", " at ") }));
  const [original, report, source] = [
    ownTable(...broken, someone()),
    join(stack.folder, unique("report")),
    unique("old"),
  ];
  expect((await bring(original, "--report", original)).code).toBe(2);
  expect((await bring(original, "--report", report, "--source", source)).stdout).toContain(
    "Imported 1, found 0 imported before, refused 2.",
  );
  const text = readFileSync(report, "utf8");
  for (const secret of [HASHES.Django.split("$")[3], totp]) expect(text).not.toContain(secret);
  expect(parse(text, { bom: true, columns: true })).toMatchObject([
    { Line: "2", Problem: "email: Must be an email address", "First name": "'=SUM(A1)" },
    { Blocked: "true" },
  ]);

  const mended = saved(text.replaceAll(" at example", "@example"));
  expect((await bring(mended)).stdout).toContain("needs --passwords");
  expect(await bring(mended, "--passwords", original)).toMatchObject({ code: 0 });
  expect(await signIn({ ...pat, password })).toHaveProperty("access_token");
  expect(await userOf(pat)).toMatchObject({
    firstName: "=SUM(A1)",
    identities: [{ provider: `${source}-legacy`, subject: pat.id }],
  });
  expect([(await userOf(sam)).enabled, await waysInOf(sam)]).toEqual([false, [`${source}-legacy`, "otp"]]);
});

const unverified = (fields = {}) =>
  someone({ emailVerified: false, password: HASHES.bcrypt, totp, google: unique(), ...fields });

async function reset({ email }) {
  const visitor = await newVisitor().open(startAuthorization().url.replace("/auth?", "/forgot-credentials?"));
  await visitor.submit({ username: email });
  return visitor.submit({ code: await codeFor(email, /Reset/) });
}

it("takes an unverified account from whoever made it at the old service, when a reset proves its mailbox", async () => {
  const [byCode, byLink, verified] = [unverified(), unverified(), unverified({ emailVerified: true })];
  await bring(ownTable(byCode, byLink, verified), "--source", "site");
  expect((await reset(byCode)).page).toBe("login-update-password");
  expect(await waysInOf(byCode)).toEqual(["site-legacy"]);

  await (await staff("support")).post(`/users/${(await userOf(byLink)).id}/send-password-reset`, {
    reason: "Asked for",
  });
  const visitor = await newVisitor().open(
    /http\S+action-token\S+/.exec((await mailTo(byLink.email, /Update Your Account/)).text)[0],
  );
  await visitor.open(JSON.parse(/"actionUri": (".*?")/.exec(visitor.html)[1]));
  expect([visitor.page, await waysInOf(byLink)]).toEqual(["login-update-password", ["site-legacy"]]);

  expect((await reset(verified)).page).toBe("second-factor");
  expect(await waysInOf(verified)).toEqual(["google", "otp", "password", "site-legacy"]);
});

it("leaves somebody who proves the mailbox while signing in only the ways in that they have shown", async () => {
  const person = unverified();
  await bring(ownTable(person));
  const visitor = await (await afterPassword({ ...person, password })).enterTotp(totp);
  expect((await visitor.submit({ code: await codeFor(person.email, /Verify/) })).arrived).toBe(true);
  expect(await waysInOf(person)).toEqual(["otp", "password"]);
});

it("gives nobody the password of another row with their id, or of an unverified namesake", async () => {
  const [ann, bob, cy] = [someone({ id: "1" }), someone({ id: "2" }), someone()];
  await bring(ownTable(ann, bob), "--passwords", saved(`id,user_id,password_hash\n1,2,${HASHES.bcrypt}`));
  expect([await waysInOf(ann), await waysInOf(bob)]).toEqual([[], ["password"]]);
  const others = saved(`id,email,password_hash\n${cy.id},other@example.test,${HASHES.bcrypt}`);
  expect((await bring(ownTable(cy), "--passwords", others, "--dry-run")).stderr).toContain("matches 1 row");
  const squatter = {
    _id: { $oid: "other" },
    email: cy.email,
    email_verified: false,
    passwordHash: HASHES.bcrypt,
    connection: "other",
  };
  await bring(csvOf("Auth0", [cy]), "--passwords", saved(toNdjson([squatter])));
  expect(await waysInOf(cy)).toEqual(["auth0-legacy"]);
});

it("imports a mended report with the columns that were named for its original", async () => {
  const [person, report] = [someone(), join(stack.folder, unique("report"))];
  const original = saved(`Postbox,blob\n${person.email.replace("@", "#")},${HASHES.bcrypt}`);
  const columns = ["--column", "email=Postbox", "--column", "password=blob"];
  await bring(original, ...columns, "--report", report);
  await bring(saved(readFileSync(report, "utf8").replace("#", "@")), ...columns, "--passwords", original);
  expect(await waysInOf(person)).toEqual(["password"]);
});
