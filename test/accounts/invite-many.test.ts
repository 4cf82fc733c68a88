import { expect, it } from "vitest";
import { inspect } from "../harness/inspect.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { openAccount, press, row, see, tick } from "../harness/pages.ts";
import { invite, memberOf, refusal, registered } from "../harness/people.ts";
import { unique } from "../harness/stack.ts";
import { gridOf, HASHES, toWorkbook } from "../harness/vendor-exports.ts";

const newEmail = () => `${unique()}@example.test`;

function bulkInvitations(sender, { tenant }) {
  const path = `/tenants/${tenant.id}/invitations`;
  return {
    preview: (content, more = {}) =>
      sender.post(`${path}/preview`, { file: Buffer.from(content).toString("base64"), ...more }),
    send: (emails, role?) => sender.post(`${path}/batch`, { invitees: emails.map((email) => ({ email, role })) }),
  };
}

it("previews each row's outcome without sending mail or showing password hashes", async () => {
  const owner = await registered("agency");
  const [tenantAdmin, stranger, invited, fresh] = [
    await memberOf(owner, "ADMIN"),
    await registered("coach"),
    newEmail(),
    newEmail(),
  ];
  await invite(owner, invited);
  const rows = [
    `${fresh},client,,${HASHES.bcrypt}`,
    stranger.email,
    owner.email,
    invited,
    fresh,
    `${newEmail()},,yes`,
    `${newEmail()},owner`,
    "nobody",
  ];
  const { body } = await bulkInvitations(tenantAdmin, owner).preview(
    ["email,role,blocked,password_hash", ...rows].join("\n"),
  );
  expect(body.rows.map(({ outcome }) => outcome)).toEqual([
    "invite",
    "invite",
    "member",
    "invited",
    "repeated",
    "blocked",
    "aboveYourRole",
    "invalid",
  ]);
  expect(body.rows[0]).toEqual({ line: 2, email: fresh, role: "CLIENT", outcome: "invite", problem: null });
  expect([await mailsTo(fresh), await admin.get(`/users?email=${fresh}`)]).toEqual([[], []]);
  expect((await bulkInvitations(tenantAdmin, owner).send([fresh], "OWNER")).status).toBe(403);
  expect((await bulkInvitations(stranger, owner).preview(fresh)).status).toBe(404);
});

it("understands the Spanish role names that the console shows", async () => {
  const owner = await registered("agency");
  const rows = ["Propietaria", "administrador", "MIEMBRO", "Cliente", "Jefa"].map((role) => `${newEmail()};${role}`);
  const { body } = await bulkInvitations(owner, owner).preview(["Correo;Rol", ...rows].join("\n"));
  expect(body.rows).toMatchObject([
    ...["OWNER", "ADMIN", "MEMBER", "CLIENT"].map((role) => ({ role, outcome: "invite" })),
    { outcome: "invalid" },
  ]);
});

it("parses addresses pasted from an email, and rejects input beyond the limits", async () => {
  const owner = await registered("agency");
  const { preview } = bulkInvitations(owner, owner);
  const { body } = await preview(
    '"Lee, Ann" <ann@example.test>; Bob <mailto:bob@example.test>, cy@example.test\ndi@example.test',
  );
  expect(body.rows.map(({ email }) => email)).toEqual(["ann", "bob", "cy", "di"].map((name) => `${name}@example.test`));
  const typed = await preview(
    "j.example.test\njohn smith@example.test\nTo: mary,jones@example.test; Bob Smith; di@example.test",
  );
  expect(typed.body.rows.map(({ outcome }) => outcome)).toEqual([...Array(4).fill("invalid"), "invite"]);
  const cells = "Ann\tann@example.test\tboss@example.test";
  expect((await preview(cells)).body).toMatchObject({ code: "COLUMN_UNCLEAR", columns: ["#2", "#3"] });
  expect((await preview(cells, { emailColumn: "#2" })).body.rows).toMatchObject([{ email: "ann@example.test" }]);
  for (const content of ["[".repeat(900_000), "a@example.test\n".repeat(2_001), ""])
    expect(await preview(content)).toMatchObject(refusal(400, "LIST_UNREADABLE"));
  expect((await preview("a".repeat(1_000_100))).status).toBe(400);
});

it("enforces the hourly invitation limit, and mails nobody twice", async () => {
  const owner = await registered("agency");
  const [{ preview, send }, emails] = [bulkInvitations(owner, owner), Array.from({ length: 201 }, newEmail)];
  expect((await send(emails.slice(0, 2))).body.data).toHaveLength(2);
  expect((await send(emails.slice(0, 3))).body.data).toHaveLength(1);
  expect(await send(emails.slice(3))).toMatchObject(refusal(429, "RATE_LIMITED"));
  const outcomes = (await preview(emails.join("\n"))).body.rows.map(({ outcome }) => outcome);
  expect(outcomes).toEqual([...Array(3).fill("invited"), ...Array(197).fill("invite"), "overLimit"]);
});

it("lets an admin send invitations from an Excel workbook with unusual column headings", async () => {
  const [owner, ann] = [await registered("agency"), newEmail()];
  const people = [ann, owner.email, "no address"].map((Office) => ({
    Who: "Somebody",
    Private: "home@example.test",
    Office,
  }));
  const page = await openAccount(owner);
  await press(page, "Invitations");
  await press(page, "Invite many people");
  const file = {
    name: "staff.xlsx",
    mimeType: "application/octet-stream",
    buffer: toWorkbook({ Staff: gridOf(people) }),
  };
  await page.getByLabel("Or choose a CSV or Excel file").setInputFiles(file);
  await press(page, "Show a preview");
  await page.getByLabel("The column with the emails").selectOption("Office");
  await press(page, "Show a preview");
  await see(row(page, ann), "Will be invited");
  await see(row(page, "no address"), "Must be an email address");
  await inspect(page, "invite-many", "Invitations");
  await tick(page, "Give everybody this role");
  await row(page, ann).waitFor({ state: "detached" });
  await press(page, "Show a preview");
  await press(page, "Send invitations: 1");
  await mailTo(ann, /invited/);
  await see(row(page, ann), "Send again");
  await see(page, "Sent: 1. Not sent: 1.");
});
