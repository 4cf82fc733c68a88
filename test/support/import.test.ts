import iconv from "iconv-lite";
import { expect, it } from "vitest";
import { listUsers } from "../harness/api.ts";
import { HASH_CONFIG, PASSWORD } from "../harness/firebase.ts";
import { admin } from "../harness/keycloak.ts";
import { organizationOf, registered } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { signIn } from "../harness/sign-in.ts";
import { sql, unique, writeTempFile } from "../harness/stack.ts";

it("imports a user from Firebase, who signs in with their password and then has an Argon2 hash", async () => {
  const [localId, email, rawId] = [unique(), `${unique()}@example.test`, unique()];
  const user = {
    localId,
    email,
    emailVerified: true,
    displayName: "Fay Base",
    ...PASSWORD,
    providerUserInfo: [{ providerId: "google.com", rawId }],
  };
  const file = writeTempFile(JSON.stringify({ users: [user] }));
  expect(await cloaksync(["import", file])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("needs --hash-config"),
  });
  const run = () => cloaksync(["import", file, "--hash-config", writeTempFile(HASH_CONFIG)]);
  expect(await run()).toMatchObject({ code: 0, stdout: "Imported 1, found 0 imported before, refused 0.\n" });
  expect(await run()).toMatchObject({ code: 0, stdout: "Imported 0, found 1 imported before, refused 0.\n" });

  const [found] = await listUsers({ provider: "firebase-legacy", subject: localId });
  expect(found).toMatchObject({
    email,
    lastName: "Base",
    identities: [{ subject: localId }, { provider: "google", subject: rawId }],
  });
  await expect(signIn({ email, password: "user2password" })).rejects.toThrow();
  expect(await signIn({ email, password: "user1password" })).toHaveProperty("access_token");
  await expect
    .poll(async () => (await admin.get(`/users/${found.keycloakId}/credentials`))[0].credentialData)
    .toContain("argon2");
});

it("imports the good rows of a CSV into a tenant, reports the others, and makes no duplicates", async () => {
  const [owner, name] = [await registered("agency"), unique()];
  const rows = [
    "Email;First name;Phone;Role",
    `${name}a@example.test;Zoë;0034 612 345 678;Admin`,
    "nobody;;;",
    `${owner.email};;;client`,
    `${name}b@example.test;;;`,
    `${name}B@example.test;;;`,
  ];
  const command = ["import", writeTempFile(rows.join("\r\n")), "--tenant", owner.tenant.id];
  const problems = `Line 3: email: Must be an email address\nLine 4: ${owner.email} already has an account\nLine 6: ${name}b@example.test is on line 5 too\n`;

  expect((await cloaksync([...command, "--dry-run"])).stdout).toBe(
    `${problems}Would import 2, found 0 imported before, refused 3.\n`,
  );
  expect(await admin.get(`/users?search=${name}`)).toEqual([]);
  expect(await cloaksync(command)).toMatchObject({
    code: 1,
    stdout: `${problems}Imported 2, found 0 imported before, refused 3.\n`,
  });
  expect((await cloaksync(command)).stdout).toBe(`${problems}Imported 0, found 2 imported before, refused 3.\n`);
  const members =
    "SELECT role, first_name, phone FROM memberships JOIN users ON id = user_id LEFT JOIN profiles USING (user_id) WHERE tenant_id = $1 ORDER BY role";
  expect(await sql(members, owner.tenant.id)).toMatchObject([
    { role: "OWNER" },
    { role: "ADMIN", first_name: "Zoë", phone: "+34612345678" },
    { role: "MEMBER" },
  ]);
});

it("imports no users from a file that is corrupt halfway through", async () => {
  const email = `${unique()}@example.test`;
  expect(await cloaksync(["import", writeTempFile(`email\n${email}\n"open`)])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("line 3"),
  });
  expect(await admin.get(`/users?email=${email}`)).toEqual([]);
});

it("does not add a user back to a tenant that has removed them", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const command = [
    "import",
    writeTempFile(JSON.stringify({ users: [{ localId: unique(), email, emailVerified: true }] })),
  ];
  await cloaksync(command);
  const [{ id, keycloakId }] = await listUsers({ email });
  await admin.post(`/organizations/${await organizationOf(owner.tenant.id)}/members`, keycloakId);
  const member = `/tenants/${owner.tenant.id}/members/${id}`;
  await expect.poll(async () => (await owner.delete(member)).status).toBe(204);

  expect((await cloaksync([...command, "--tenant", owner.tenant.id])).stderr).toContain("The membership was not given");
  expect(await sql("SELECT FROM memberships WHERE user_id = $1", id)).toEqual([]);
});

it("shows the encoding that it used, and accepts another through --encoding", async () => {
  const email = `${unique()}@example.test`;
  const file = writeTempFile(iconv.encode(`email,first name\n${email},Łucja\n`, "windows-1250"));
  expect((await cloaksync(["import", file, "--dry-run"])).stderr).toMatch(/^Encoding: Windows-1252\. .*--encoding/m);
  for (const name of ["klingon", "base64"])
    expect(await cloaksync(["import", file, "--encoding", name])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("It must name an encoding"),
    });
  expect(await cloaksync(["import", file, "--encoding", "windows-1250"])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("Encoding: windows-1250."),
  });
  expect(await admin.get(`/users?email=${email}`)).toMatchObject([{ firstName: "Łucja" }]);
});
