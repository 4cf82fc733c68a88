import { expect, it } from "vitest";
import { apiAs } from "../harness/api.ts";
import { linkIn, mailTo } from "../harness/mail.ts";
import { invite, memberOf, newcomer, refusal, registered, terms } from "../harness/people.ts";
import { sql, unique } from "../harness/stack.ts";

const preview = (token) => apiAs().post("/invitations/preview", { token });
const INVALID_INVITATION = refusal(410, "INVITATION_INVALID");

it("names the inviter, the tenant and the role in the mail and in the link's preview", async () => {
  const [owner, email] = [await registered("agency", { workspaceName: "<b>Initech</b>" }), `${unique()}@example.test`];
  const token = await invite(owner, email, "ADMIN");
  const { text, html } = await mailTo(email);
  expect(text).toContain(`Pat Doe (${owner.email}) invites you to join <b>Initech</b>, in the role of admin.`);
  expect(html).not.toContain("<b>");
  expect((await preview(token)).body).toMatchObject({
    email,
    role: "ADMIN",
    hasAccount: false,
    invitedBy: `Pat Doe (${owner.email})`,
    tenant: { slug: owner.tenant.slug },
  });
  expect(await preview("made-up")).toMatchObject(INVALID_INVITATION);
});

it("mails in the recipient's language, or in the sender's if the recipient has no account", async () => {
  const [owner, english, email] = [
    await registered("agency", { locale: "es-MX" }),
    await registered("coach"),
    `${unique()}@example.test`,
  ];
  for (const each of [email, english.email]) await invite(owner, each);
  expect(await mailTo(email)).toMatchObject({
    subject: expect.stringMatching(/^Tienes una invitación/),
    html: expect.stringContaining('lang="es"'),
  });
  await mailTo(english.email, /^You are invited/);
  await mailTo(owner.email, /bienvenida/);
});

it("invalidates the old link when an expired invitation is resent, or an invitation is declined", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const [first, list] = [await invite(owner, email, "OWNER"), `/tenants/${owner.tenant.id}/invitations`];
  await sql("UPDATE invitations SET expires_at = now() WHERE email = $1", email);
  expect([await preview(first), (await owner.get(list)).body.data]).toMatchObject([INVALID_INVITATION, []]);
  const [{ id }] = (await owner.get(`${list}?includeExpired=true`)).body.data;
  expect((await (await memberOf(owner, "ADMIN")).post(`${list}/${id}/resend`)).status).toBe(403);
  expect((await owner.post(`${list}/${id}/resend`)).status).toBe(200);

  const token = linkIn(await mailTo(email, /invited/, 2)).split("#")[1];
  expect([await preview(first), await preview(token)]).toMatchObject([INVALID_INVITATION, { status: 200 }]);
  expect((await apiAs().post("/invitations/decline", { token })).status).toBe(204);
  expect(await preview(token)).toMatchObject(INVALID_INVITATION);
  expect((await mailTo(owner.email, /declined/)).text).toContain(email);
});

it("registers a new user who accepts the invitation and the terms, without creating a tenant", async () => {
  const [owner, person] = [await registered("agency"), await newcomer()];
  const token = await invite(owner, person.email, "CLIENT");
  expect(await person.post("/invitations/accept", { token, terms: { ...terms, termsVersion: "old" } })).toMatchObject(
    refusal(400, "TERMS_NOT_CURRENT"),
  );
  expect((await person.post("/invitations/accept", { token, terms, locale: "es" })).body).toMatchObject({
    onboardingStatus: "IN_PROGRESS",
    pendingTerms: null,
    termsLinks: { termsUrl: "https://example.com/terms" },
    profile: { displayName: "Pat Doe", locale: "es" },
    organizations: [{ id: owner.tenant.id, role: "CLIENT" }],
  });
  expect((await person.get("/me/tenants")).body.data).toMatchObject([
    { lastOwner: false, app: { id: "client-mobile", url: null } },
  ]);
});
