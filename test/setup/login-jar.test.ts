import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { packageVersion } from "../../sync-service/src/base/runtime/package-root.ts";
import { serve } from "../harness/proxy.ts";
import { cloaksync } from "../harness/service.ts";
import { stack } from "../harness/stack.ts";

/** The stack's Keycloak, but for what its status says of the login jar. */
async function keycloakSaying(login) {
  const asked = [];
  const KEYCLOAK_URL = await serve(async (request, response) => {
    asked.push(request.url.split("/").at(-1));
    const { method, headers } = request;
    const body = method === "POST" ? await buffer(request) : undefined;
    const answer = await fetch(stack.service.settings.KEYCLOAK_URL + request.url, { method, headers, body });
    const text = await answer.text();
    const isStatus = request.url.endsWith("/cloaksync/status");
    response.writeHead(answer.status).end(isStatus ? JSON.stringify({ ...JSON.parse(text), login }) : text);
  });
  return { asked, run: (...args) => cloaksync(args, { KEYCLOAK_URL }) };
}

it("has a doctor who finds both jars at one version, and a login jar that was left behind", async () => {
  const matching = await keycloakSaying({ installed: true, version: packageVersion });
  expect((await matching.run("doctor")).stdout).toMatch(/^ok +Extension$/m);
  expect(matching.asked.filter((path) => path === "sign-in")).toHaveLength(1);
  const { run } = await keycloakSaying({ installed: true, version: "0.0.9" });
  expect(await run("doctor")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`cloaksync-login.jar is version 0.0.9, and cloaksync-sync.jar ${packageVersion}`),
  });
});

it("takes a status that names no login jar for the single jar's, which works and should be replaced", async () => {
  const { run } = await keycloakSaying(undefined);
  expect(await run("keys", "list")).toMatchObject({ code: 0, stdout: expect.stringMatching(/^active/m) });
  expect((await run("doctor")).stdout).toMatch(
    /^failed +Extension: It is cloaksync-extension.jar.*\n.*cloaksync jars/m,
  );
});
