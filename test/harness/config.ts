import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { parse, stringify } from "yaml";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs } from "./api.ts";
import { asOperator } from "./operator.ts";
import { cloaksync } from "./service.ts";
import { controlPart, stack, unique, untilReady } from "./stack.ts";

export async function restartService(env?) {
  await controlPart("stop", "service");
  await controlPart("start", "service", env);
  await untilReady();
}

/** Changes cloaksync.yaml until the test ends. As an operator would, it runs `realm apply` and restarts the service. */
export async function withConfig(change) {
  const CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
  const config = parse(readFileSync("realm-config/cloaksync.yaml", "utf8"));
  writeFileSync(CONFIG_FILE, stringify({ ...config, ...change(config) }));
  async function apply(settings) {
    const applied = cloaksync(["realm", "apply", "--login"], { ...asOperator, ...settings });
    await restartService(settings);
    expect(await applied).toMatchObject({ code: 0 });
  }
  onTestFinished(() => apply({}));
  await apply({ CONFIG_FILE });
}

/** Creates a backend client with these roles through `cloaksync backends add`, and returns an API client for it. */
export async function addBackend(roles) {
  const { stdout } = await cloaksync(["backends", "add", unique("backend-"), "--roles", roles, "--json"], asOperator);
  const { clientId, clientSecret } = JSON.parse(stdout);
  const account = new ServiceAccount(
    { baseUrl: stack.keycloak.url, name: stack.keycloak.realm },
    clientId,
    clientSecret,
  );
  const withKey = (key) => apiAs(() => account.token(), { headers: { "idempotency-key": key } });
  return { clientId, clientSecret, account, withKey, ...apiAs(() => account.token()) };
}
