import { pbkdf2Sync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, it } from "vitest";
import { digest } from "../../dev/stand-ins/social.ts";
import { listUsers } from "../harness/api.ts";
import { HASH_CONFIG, PASSWORD } from "../harness/firebase.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { codeFor, enterPassword, see, visit } from "../harness/pages.ts";
import { staff } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { afterPassword, newVisitor, signIn, startAuthorization } from "../harness/sign-in.ts";
import { stack, unique, writeTempFile } from "../harness/stack.ts";
import {
  gridOf,
  HASHES,
  OLD_PASSWORD,
  toCognitoJson,
  toCsv,
  toNdjson,
  toWorkbook,
  WRITERS,
} from "../harness/vendor-exports.ts";

const [password, totp] = [OLD_PASSWORD, "MFRGGZDFMZTWQ2LKNNWG23TPOBYXE43U"];

const newUser = (fields = {}) => ({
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
  writeTempFile(toCsv(gridOf(people.map(WRITERS[format].record), { marksText: format === "Auth0" })));
const ownTable = (...people) => csvOf("a table of your own", people);
const runImport = (...args) => cloaksync(["import", ...args]);
const userOf = async ({ email }) => (await listUsers({ email }))[0];
const credentialsOf = async (person) => admin.get(`/users/${(await userOf(person)).keycloakId}/credentials`);
const signInMethodsOf = async (person) =>
  [
    ...(await credentialsOf(person)).map(({ type }) => type),
    ...(await admin.get(`/users/${(await userOf(person)).keycloakId}/federated-identity`)).map(
      (link) => link.identityProvider,
    ),
  ].sort();

it("lets users sign in with each kind of imported hash, which is then replaced by the realm's own algorithm", async () => {
  const salt = Buffer.from("some salt");
  const key = pbkdf2Sync(password, salt, 1000, 32, "sha256").toString("base64");
  const hashes = [
    ...Object.values(HASHES),
    HASHES.bcrypt.replace("2b", "2y"),
    `$pbkdf2-sha256$i=1000,l=32$${salt.toString("base64")}$${key}`,
  ];
  const people = hashes.map((hash) => newUser({ password: hash }));
  expect(await runImport(ownTable(...people))).toMatchObject({ code: 0 });
  await expect(signIn({ ...people[0], password: "another" })).rejects.toThrow();
  for (const person of people) {
    const [before] = await credentialsOf(person);
    expect(await signIn({ ...person, password }), person.password).toHaveProperty("access_token");
    await expect.poll(async () => (await credentialsOf(person))[0].credentialData).not.toBe(before.credentialData);
    expect((await credentialsOf(person))[0].credentialData).toContain('"memory":["768"]');
  }
});

it("imports Clerk's users, who sign in at the hosted page with their password and their authenticator app", async () => {
  const [mia, raj, fay] = [newUser({ password: HASHES.bcrypt, totp }), newUser({ emailVerified: false }), newUser()];
  const [signer, separator] = [...HASH_CONFIG.matchAll(/base64_\w+: (\S+),/g)].map(([, value]) => value);
  const fromFirebase = {
    password_hasher: "scrypt_firebase",
    password_digest: [PASSWORD.passwordHash, PASSWORD.salt, signer, separator, 8, 14].join("$"),
  };
  const { record } = WRITERS.Clerk;
  const { stdout, stderr } = await runImport(
    writeTempFile(toCsv(gridOf([record(mia), record(raj), { ...record(fay), ...fromFirebase }]))),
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
  // This salt is valid as text, hex and base64, so decoding it wrongly would show only when a user signs in.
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
      ...WRITERS.Clerk.record(newUser()),
      password_hasher,
      password_digest: `pbkdf2_${sha}$1000$${salt}$${key}`,
    };
  });
  await runImport(writeTempFile(toCsv(gridOf(records))));
  for (const { primary_email_address: email, password_hasher } of records)
    expect(await signIn({ email, password }), password_hasher).toHaveProperty("access_token");
});

it("imports Auth0's CSV without its leading apostrophes, takes hashes from a second file, and disables blocked users", async () => {
  const [ines, omar, tom] = [newUser(), newUser({ enabled: false }), newUser()];
  const google = digest(tom.email);
  const hashes = [ines, tom, newUser()].map(({ id, email }) => ({
    _id: { $oid: id },
    email,
    passwordHash: HASHES.bcrypt,
    connection: "db",
  }));
  const passwords = ["--passwords", writeTempFile(toNdjson(hashes))];
  expect(await runImport(csvOf("Auth0", [ines, omar]), ...passwords)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("matches 2 rows"),
  });
  await runImport(
    writeTempFile(
      toNdjson([{ user_id: `google-oauth2|${google}`, email: tom.email, email_verified: true, name: "Tom Abe" }]),
    ),
    ...passwords,
  );

  expect(await userOf(ines)).toMatchObject({
    firstName: "Inés",
    emailVerified: true,
    createdAt: "2020-09-13T12:26:40.000Z",
  });
  expect(await userOf(omar)).toMatchObject({ enabled: false });
  expect(await signIn({ ...ines, password })).toHaveProperty("access_token");
  // Tom gets no password: the hash with his email belongs to a separate Auth0 user, not to his Google user.
  expect(await signInMethodsOf(tom)).toEqual(["auth0-legacy", "google"]);
  expect(
    (await (await newVisitor().open(startAuthorization({ kc_idp_hint: "google" }).url)).submit({ email: tom.email }))
      .arrived,
  ).toBe(true);
});

it("counts Supabase's deleted users as left out, and reads Cognito's list and a workbook", async () => {
  const [eva, kai, old] = [
    newUser({ password: HASHES["bcrypt 2a"] }),
    newUser({ enabled: false }),
    newUser({ deleted: true }),
  ];
  expect(await runImport(csvOf("Supabase", [eva, kai, old]))).toMatchObject({
    code: 0,
    stdout: "Imported 2, found 0 imported before, refused 0. Left out 1 deleted.\n",
  });
  expect([(await userOf(kai)).enabled, await userOf(old)]).toEqual([false, undefined]);
  expect(await signIn({ ...eva, password })).toHaveProperty("access_token");

  const [cog, noa] = [newUser({ enabled: false }), newUser({ phone: "555-0100" })];
  await runImport(writeTempFile(toCognitoJson([WRITERS.Cognito.record(cog)])));
  expect(await listUsers({ provider: "cognito-legacy", subject: cog.id })).toMatchObject([{ enabled: false }]);
  const { stdout, stderr } = await runImport(
    writeTempFile(toWorkbook({ Staff: gridOf([WRITERS["Google Workspace"].record(noa)]) })),
  );
  expect([stdout, stderr]).toEqual([
    expect.stringContaining("Imported 1,"),
    expect.stringContaining("line 2: The phone is left out"),
  ]);
});

it("keeps two tables' ids apart, under providers that cannot sign in", async () => {
  const [shop, blog, uma, leo] = [unique("shop"), unique("blog"), newUser({ id: "17" }), newUser({ id: "17" })];
  expect((await runImport(ownTable(uma), "--dry-run")).stderr).toContain("id is not kept");
  await runImport(ownTable(uma), "--source", shop);
  expect((await runImport(ownTable(leo), "--source", shop)).stdout).toContain("name another --source");
  await runImport(ownTable(leo), "--source", blog);
  expect(await listUsers({ provider: `${blog}-legacy`, subject: "17" })).toMatchObject([{ email: leo.email }]);
  expect(await admin.get(`/identity-provider/instances/${shop}-legacy`)).toMatchObject({ enabled: false });
  for (const since of [{ enabled: false }, { deleted: true }])
    expect((await runImport(ownTable({ ...uma, ...since }), "--source", shop)).stderr).toContain("stays enabled");

  await admin.createProvider(`${shop}2-legacy`);
  expect(await runImport(ownTable(newUser()), "--source", `${shop}2`)).toMatchObject({ code: 2 });
});

it("finds a duplicate across the whole file in a dry run, and suggests the column that it cannot guess", async () => {
  const emails = Array.from({ length: 1_200 }, () => `${unique()}@example.test`);
  const file = writeTempFile(["Postbox", ...emails, emails[0].toUpperCase()].join("\n"));
  expect(await runImport(file)).toMatchObject({ code: 2, stderr: expect.stringContaining('--column email="Postbox"') });
  expect((await runImport(file, "--dry-run", "--column", "email=Postbox")).stdout).toBe(
    `Line 1202: ${emails[0]} is on line 2 too\nWould import 1200, found 0 imported before, refused 1.\n`,
  );
});

it("reports refused rows without their secrets, and reads those from the original file when the corrected report is imported", async () => {
  const [pat, sam] = [newUser({ password: HASHES.Django, firstName: "=SUM(A1)" }), newUser({ enabled: false, totp })];
  const broken = [pat, sam].map((person) => ({ ...person, email: person.email.replace("@", " at ") }));
  const [original, report, source] = [
    ownTable(...broken, newUser()),
    join(stack.folder, unique("report")),
    unique("old"),
  ];
  expect((await runImport(original, "--report", original)).code).toBe(2);
  expect((await runImport(original, "--report", report, "--source", source)).stdout).toContain(
    "Imported 1, found 0 imported before, refused 2.",
  );
  const text = readFileSync(report, "utf8");
  for (const secret of [HASHES.Django.split("$")[3], totp]) expect(text).not.toContain(secret);
  expect(parse(text, { bom: true, columns: true })).toMatchObject([
    { Line: "2", Problem: "email: Must be an email address", "First name": "'=SUM(A1)" },
    { Blocked: "true" },
  ]);

  const corrected = writeTempFile(text.replaceAll(" at example", "@example"));
  expect((await runImport(corrected)).stdout).toContain("needs --passwords");
  expect(await runImport(corrected, "--passwords", original)).toMatchObject({ code: 0 });
  expect(await signIn({ ...pat, password })).toHaveProperty("access_token");
  expect(await userOf(pat)).toMatchObject({
    firstName: "=SUM(A1)",
    identities: [{ provider: `${source}-legacy`, subject: pat.id }],
  });
  expect([(await userOf(sam)).enabled, await signInMethodsOf(sam)]).toEqual([false, [`${source}-legacy`, "otp"]]);
});

const unverified = (fields = {}) =>
  newUser({ emailVerified: false, password: HASHES.bcrypt, totp, google: unique(), ...fields });

async function reset({ email }) {
  const visitor = await newVisitor().open(startAuthorization().url.replace("/auth?", "/forgot-credentials?"));
  await visitor.submit({ username: email });
  return visitor.submit({ code: await codeFor(email, /Reset/) });
}

it("removes an unverified account's imported sign-in methods when a password reset verifies its email", async () => {
  const [byCode, byLink, verified] = [unverified(), unverified(), unverified({ emailVerified: true })];
  await runImport(ownTable(byCode, byLink, verified), "--source", "site");
  expect((await reset(byCode)).page).toBe("login-update-password");
  expect(await signInMethodsOf(byCode)).toEqual(["site-legacy"]);

  await (await staff("support")).post(`/users/${(await userOf(byLink)).id}/send-password-reset`, {
    reason: "Asked for",
  });
  const visitor = await newVisitor().open(
    /http\S+action-token\S+/.exec((await mailTo(byLink.email, /Update Your Account/)).text)[0],
  );
  await visitor.open(JSON.parse(/"actionUri": (".*?")/.exec(visitor.html)[1]));
  expect([visitor.page, await signInMethodsOf(byLink)]).toEqual(["login-update-password", ["site-legacy"]]);

  expect((await reset(verified)).page).toBe("second-factor");
  expect(await signInMethodsOf(verified)).toEqual(["google", "otp", "password", "site-legacy"]);
});

it("keeps only the sign-in methods just used when a user verifies their email while signing in", async () => {
  const person = unverified();
  await runImport(ownTable(person));
  const visitor = await (await afterPassword({ ...person, password })).enterTotp(totp);
  expect((await visitor.submit({ code: await codeFor(person.email, /Verify/) })).arrived).toBe(true);
  expect(await signInMethodsOf(person)).toEqual(["otp", "password"]);
});

it("never gives a user the password of another user with the same id, or of an unverified row with their email", async () => {
  const [ann, bob, cy] = [newUser({ id: "1" }), newUser({ id: "2" }), newUser()];
  await runImport(ownTable(ann, bob), "--passwords", writeTempFile(`id,user_id,password_hash\n1,2,${HASHES.bcrypt}`));
  expect([await signInMethodsOf(ann), await signInMethodsOf(bob)]).toEqual([[], ["password"]]);
  const others = writeTempFile(`id,email,password_hash\n${cy.id},other@example.test,${HASHES.bcrypt}`);
  expect((await runImport(ownTable(cy), "--passwords", others, "--dry-run")).stderr).toContain("matches 1 row");
  const squatter = {
    _id: { $oid: "other" },
    email: cy.email,
    email_verified: false,
    passwordHash: HASHES.bcrypt,
    connection: "other",
  };
  await runImport(csvOf("Auth0", [cy]), "--passwords", writeTempFile(toNdjson([squatter])));
  expect(await signInMethodsOf(cy)).toEqual(["auth0-legacy"]);
});

it("imports a corrected report with the columns that were named for its original", async () => {
  const [person, report] = [newUser(), join(stack.folder, unique("report"))];
  const original = writeTempFile(`Postbox,blob\n${person.email.replace("@", "#")},${HASHES.bcrypt}`);
  const columns = ["--column", "email=Postbox", "--column", "password=blob"];
  await runImport(original, ...columns, "--report", report);
  await runImport(writeTempFile(readFileSync(report, "utf8").replace("#", "@")), ...columns, "--passwords", original);
  expect(await signInMethodsOf(person)).toEqual(["password"]);
});
