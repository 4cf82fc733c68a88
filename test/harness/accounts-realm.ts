import { expect } from "vitest";
import { apiAs } from "./api.ts";
import { createSyncedRealm } from "./keycloak.ts";
import { asOperator } from "./operator.ts";
import { mirrorOf } from "./service.ts";
import { createPerson, requestToken } from "./sign-in.ts";
import { stack } from "./stack.ts";

const APP = "console";

/**
 * Creates a separate realm with the account features set up, and starts a service for it. For speed, users get their
 * tokens with the password grant instead of through the login pages.
 */
export async function serveAccountsRealm(options = {}, settings = {}) {
  const realm = await createSyncedRealm();
  const mirror = await mirrorOf(realm, options);
  expect(await mirror.cloaksync(["realm", "apply", "--accounts"], asOperator)).toMatchObject({ code: 0 });
  await realm.put("/users/profile", { ...(await realm.get("/users/profile")), unmanagedAttributePolicy: "ADMIN_EDIT" });
  const app = `/clients/${await realm.clientUuid(APP)}`;
  await realm.put(app, { ...(await realm.get(app)), directAccessGrantsEnabled: true });
  // Staff must have passed MFA recently. This mapper hard-codes the claim that says so, so that no TOTP code is needed.
  await realm.post(`${app}/protocol-mappers/models`, {
    name: "stepped up",
    protocol: "openid-connect",
    protocolMapper: "oidc-hardcoded-claim-mapper",
    config: {
      "access.token.claim": "true",
      "claim.name": "strong_auth_time",
      "claim.value": `${Math.floor(Date.now() / 1000) + 86_400}`,
      "jsonType.label": "long",
    },
  });
  await mirror.serve(settings);

  /**
   * Returns a function that calls our API as this user and throws on an error status. After a 401, the next call signs
   * in again.
   */
  function as({ username, password }) {
    let token: string | undefined;
    const form = { grant_type: "password", client_id: APP, scope: "openid", username, password };
    async function signedIn() {
      if (token) return token;
      const { body: tokens } = await requestToken(form, `${stack.keycloak.url}/realms/${realm.realm}`);
      token = tokens.access_token;
      return (
        token ??
        Promise.reject(Object.assign(new Error(`No token: ${tokens.error_description}`), { fromKeycloak: true }))
      );
    }
    const { call } = apiAs(signedIn, { url: mirror.url });
    return async (method, path, body?) => {
      const response = await call(method, path, body);
      if (response.status === 401) token = undefined;
      if (response.status >= 300)
        throw Object.assign(new Error(`${method} ${path}: ${response.status} ${response.body.detail}`), response);
      return response.body;
    };
  }

  const adminUser = await createPerson({}, realm);
  await realm.post(`/users/${adminUser.id}/role-mappings/realm`, [await realm.get("/roles/admin")]);
  const staff = as(adminUser);
  await expect.poll(() => staff("GET", "/users?limit=1").catch(String)).toHaveProperty("data");
  return { realm, mirror, as, staff };
}
