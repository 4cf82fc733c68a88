import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { packageVersion } from "../../sync-service/src/base/runtime/package-root.ts";
import { serve } from "../harness/proxy.ts";
import { cloaksync } from "../harness/service.ts";
import { stack } from "../harness/stack.ts";

/**
 * Starts a proxy to the stack's Keycloak that replaces the `login` field (the login jar's state) in status responses.
 */
async function keycloakReporting(login) {
  const requested = [];
  const KEYCLOAK_URL = await serve(async (request, response) => {
    requested.push(request.url.split("/").at(-1));
    const { method, headers } = request;
    const body = method === "POST" ? await buffer(request) : undefined;
    const upstream = await fetch(stack.service.settings.KEYCLOAK_URL + request.url, { method, headers, body });
    const text = await upstream.text();
    const isStatus = request.url.endsWith("/cloaksync/status");
    response.writeHead(upstream.status).end(isStatus ? JSON.stringify({ ...JSON.parse(text), login }) : text);
  });
  return { requested, run: (...args) => cloaksync(args, { KEYCLOAK_URL }) };
}

it("passes the doctor if both jars have the same version, and fails it for an outdated login jar", async () => {
  const matching = await keycloakReporting({ installed: true, version: packageVersion });
  expect((await matching.run("doctor")).stdout).toMatch(/^ok +Extension$/m);
  expect(matching.requested.filter((path) => path === "sign-in")).toHaveLength(1);
  const { run } = await keycloakReporting({ installed: true, version: "0.0.9" });
  expect(await run("doctor")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`cloaksync-login.jar is version 0.0.9, and cloaksync-sync.jar ${packageVersion}`),
  });
});

it("treats a status without a login jar as the old combined jar's, which works but which the doctor reports", async () => {
  const { run } = await keycloakReporting(undefined);
  expect(await run("keys", "list")).toMatchObject({ code: 0, stdout: expect.stringMatching(/^active/m) });
  expect((await run("doctor")).stdout).toMatch(
    /^failed +Extension: It is cloaksync-extension.jar.*\n.*cloaksync jars/m,
  );
});
