import { expect, it } from "vitest";
import { admin } from "../harness/keycloak.ts";
import { arrive, codeFor, contextIn, press, see, type, visit } from "../harness/pages.ts";
import { activeCompany, draft } from "../harness/sso.ts";
import { unique } from "../harness/stack.ts";

it("lets users set a password once the tenant that required SSO has no provider left", async () => {
  const { owner, base, domain, path, signInAs } = await activeCompany();
  const email = `erin@${domain}`;
  const { user } = (await (await signInAs({ subject: unique(), email })).get("/auth/me")).body;
  await owner.patch(`${base}/sso-policy`, { required: true });
  await draft(owner, "saml", {}, domain);
  async function reset(nth) {
    const page = await visit();
    await type(page, { Email: email });
    await press(page, "Forgot your password?");
    await type(page, { Email: email });
    await type(page, { Code: await codeFor(email, /Reset/, nth) });
    return page;
  }

  await owner.post(`${path}/disable`);
  await see(await reset(1), "Your organization requires its own sign-in");

  await owner.delete(path);
  expect((await owner.get(`${base}/sso-policy`)).body.required).toBe(false);
  const page = await reset(2);
  await type(page, { "New password": unique("Password-") });
  await arrive(page);
  expect(await contextIn(page)).toMatchObject({ user: { id: user.id }, organizations: [{ id: owner.tenant.id }] });
  expect((await admin.get(`/users/${user.keycloakId}`)).attributes ?? {}).not.toHaveProperty(["cloaksync.createdBy"]);
});
