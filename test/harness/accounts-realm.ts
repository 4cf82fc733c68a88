import { expect } from "vitest";
import { apiAs } from "./api.ts";
import { createSyncedRealm } from "./keycloak.ts";
import { asOperator } from "./operator.ts";
import { mirrorOf } from "./service.ts";
import { createPerson, requestToken } from "./sign-in.ts";
import { stack } from "./stack.ts";

const APP = "console";

/** A realm of its own that is set up for accounts. People get their tokens by password alone, which is quick. */
export async function serveAccountsRealm(options = {}, settings = {}) {
  const realm = await createSyncedRealm();
  const mirror = await mirrorOf(realm, options);
  expect(await mirror.cloaksync(["realm", "apply", "--accounts"], asOperator)).toMatchObject({ code: 0 });
  await realm.put("/users/profile", { ...(await realm.get("/users/profile")), unmanagedAttributePolicy: "ADMIN_EDIT" });
  const app = `/clients/${await realm.clientUuid(APP)}`;
  await realm.put(app, { ...(await realm.get(app)), directAccessGrantsEnabled: true });
  // Stands in for staff's authenticator app.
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

  /** The API as this person, who signs in again after a 401. */
  function as({ username, password }) {
    let token: string | undefined;
    const form = { grant_type: "password", client_id: APP, scope: "openid", username, password };
    async function signedIn() {
      if (token) return token;
      const { body: answer } = await requestToken(form, `${stack.keycloak.url}/realms/${realm.realm}`);
      token = answer.access_token;
      return (
        token ??
        Promise.reject(Object.assign(new Error(`No token: ${answer.error_description}`), { fromKeycloak: true }))
      );
    }
    const { call } = apiAs(signedIn, { url: mirror.url });
    return async (method, path, body?) => {
      const answer = await call(method, path, body);
      if (answer.status === 401) token = undefined;
      if (answer.status >= 300)
        throw Object.assign(new Error(`${method} ${path}: ${answer.status} ${answer.body.detail}`), answer);
      return answer.body;
    };
  }

  const boss = await createPerson({}, realm);
  await realm.post(`/users/${boss.id}/role-mappings/realm`, [await realm.get("/roles/admin")]);
  const staff = as(boss);
  await expect.poll(() => staff("GET", "/users?limit=1").catch(String)).toHaveProperty("data");
  return { realm, mirror, as, staff };
}
