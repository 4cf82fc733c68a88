import { expect, it } from "vitest";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { admin } from "../harness/keycloak.ts";
import { serve } from "../harness/proxy.ts";
import { activeCompany, CONNECTIONS, untilJobsAreDone } from "../harness/sso.ts";

it("makes Keycloak close the connection to a tenant's provider that responds a byte at a time", async () => {
  const { id, alias, domain, signInAs } = await activeCompany();
  await untilJobsAreDone(id);
  const endings = [];
  const origin = await serve(async (_request, response) => {
    response.writeHead(200, { "content-type": "application/json" });
    for (let sent = 0; sent < 20 && !response.destroyed; sent++) {
      response.write(" ");
      await sleep(1_000);
    }
    endings.push(response.destroyed ? "hung up" : "read to the end");
    response.end();
  });
  const path = `/identity-provider/instances/${alias}`;
  const { config, ...provider } = await admin.get(path);
  const dripping = {
    tokenUrl: `${origin}/token`,
    clientSecret: CONNECTIONS.oidc.clientSecret,
    "cloaksync.allowedOrigins": `${config["cloaksync.allowedOrigins"]},${origin}`,
  };
  await admin.put(path, { ...provider, config: { ...config, ...dripping } });

  expect((await signInAs({ subject: "erin", email: `erin@${domain}` })).tokens).toBeUndefined();
  await expect.poll(() => endings).toEqual(["hung up"]);
});
