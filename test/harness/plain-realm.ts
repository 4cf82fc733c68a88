import { createSyncedRealm } from "./keycloak.ts";
import { mirrorOf } from "./service.ts";
import { newVisitor, startAuthorization } from "./sign-in.ts";
import { stack } from "./stack.ts";

/** Creates and mirrors a realm that uses Keycloak's default login pages and flows, like an existing realm would. */
export async function servePlainRealm(fields = {}, options = {}) {
  const realm = await createSyncedRealm(fields);
  await realm.post("/clients", {
    clientId: stack.app.clientId,
    publicClient: true,
    redirectUris: [stack.app.redirectUri],
  });
  await realm.put("/users/profile", { ...(await realm.get("/users/profile")), unmanagedAttributePolicy: "ADMIN_EDIT" });
  const mirror = await mirrorOf(realm, options);
  await mirror.serve();
  const url = `${stack.keycloak.url}/realms/${realm.realm}`;
  return { realm, mirror, url, visit: (parameters = {}) => newVisitor().open(startAuthorization(parameters, url).url) };
}
