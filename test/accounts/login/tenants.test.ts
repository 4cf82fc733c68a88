import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { newPage } from "../../harness/browser.ts";
import { inspect } from "../../harness/inspect.ts";
import { arrive, contextIn, enterPassword, press, problemOf, see, visit } from "../../harness/pages.ts";
import { organizationOf, registered, staff, untilPushed } from "../../harness/people.ts";
import { createPerson, newVisitor, signIn, startAuthorization } from "../../harness/sign-in.ts";
import { stack } from "../../harness/stack.ts";

const LOGO = `data:image/png;base64,${Buffer.concat([
  Buffer.from(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP4f4bhPwAHZgLLYjD9ZAAAAABJRU5ErkJggg==",
    "base64",
  ),
  Buffer.alloc(900),
]).toString("base64")}`;

it("shows a tenant's logo, colour and escaped name without rebuilding the theme", async () => {
  const name = '</script><img src=x onerror="alert(1)">';
  const owner = await registered("agency", { workspaceName: name });
  const path = `/tenants/${owner.tenant.id}`;
  expect((await owner.patch(path, { settings: { branding: { color: "red;x" } } })).status).toBe(400);
  await owner.patch(path, { settings: { branding: { color: "#ffcc00", logo: LOGO } } });
  await organizationOf(owner.tenant.id);
  await untilPushed(owner.id);

  const page = await visit({ tenant: owner.tenant.id });
  await inspect(page, "branded", "Sign in");
  expect(await page.getByRole("banner").innerText()).toBe(name);
  expect(await page.locator("img").evaluateAll((images) => images.map((image) => image.src))).toEqual([LOGO]);
  expect(await page.locator(".primary").evaluate((button) => getComputedStyle(button).backgroundColor)).toBe(
    "rgb(255, 204, 0)",
  );
  await enterPassword(page, owner);
  await arrive(page);
  expect((await contextIn(page)).activeTenant.id).toBe(owner.tenant.id);
});

it("requires an active tenant for a sign-in to it, and a membership unless the user is joining", async () => {
  const [{ tenant }, outsider] = [await registered("agency"), await createPerson()];
  await organizationOf(tenant.id);
  const page = await visit({ tenant: tenant.slug });
  await enterPassword(page, outsider);
  await inspect(page, "refused", "You cannot continue");
  await see(page, "not a member");
  for (const joining of [{ kind: "client" }, { invitation: "true" }])
    expect(await signIn(outsider, { tenant: tenant.slug, ...joining })).toHaveProperty("access_token");

  const signedInVisitor = newVisitor();
  await signIn(outsider, {}, signedInVisitor);
  await (await staff("support")).patch(`/tenants/${tenant.id}`, { status: "SUSPENDED" });
  await organizationOf(tenant.id);
  for (const [visitor, more] of [
    [newVisitor(), {}],
    [newVisitor(), { prompt: "create" }],
    [signedInVisitor, { kind: "client" }],
  ]) {
    expect(problemOf(await visitor.open(startAuthorization({ tenant: tenant.slug, ...more }).url))).toBe(
      "tenantInactive",
    );
  }
});

it("lets a user choose an organization when the app requests one", async () => {
  const owner = await registered("agency", { workspaceName: "First" });
  const second = (await owner.post("/tenants", { name: "Second" })).body;
  await untilPushed(owner.id);
  const [page, authorization] = [await newPage(), startAuthorization({ scope: "openid organization" })];
  await page.goto(authorization.url);
  await enterPassword(page, owner);
  await inspect(page, "choose-tenant", "Choose an organization");
  await press(page, "Second");
  await page.waitForURL(`${stack.app.redirectUri}*`);
  expect(decodeJwt((await authorization.redeem(page.url())).access_token).organization).toEqual([second.slug]);
});
