import { expect, it } from "vitest";
import { listUsers, untilCaughtUp } from "../harness/api.ts";
import { hasLdap, startLdap } from "../harness/ldap.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";

it("mirrors LDAP imports, changes and the provider's deletion, and finds removed imports by verifying", async ({
  skip,
}) => {
  skip(!hasLdap, "slapd and ldap-utils are not installed");
  const [{ realm, mirror }, ldap] = [await servePlainRealm(), await startLdap()];
  const storage = await realm.post("/components", ldap.component);
  await realm.post("/components", {
    name: "title",
    parentId: storage,
    providerId: "user-attribute-ldap-mapper",
    providerType: "org.keycloak.storage.ldap.mappers.LDAPStorageMapper",
    config: { "ldap.attribute": ["title"], "user.model.attribute": ["title"], "read.only": ["true"] },
  });
  const synchronize = () => realm.post(`/user-storage/${storage}/sync?action=triggerFullSync`);
  const imported = () => listUsers({ q: "ldap-" }, mirror.api);
  const ada = async () => (await listUsers({ username: "ldap-ada" }, mirror.api))[0];

  ldap.add("ldap-ada", "title: Countess");
  ldap.add("ldap-bob");
  await synchronize();
  await expect.poll(imported).toHaveLength(2);
  expect(await ada()).toMatchObject({ lastName: "Directory", attributes: { title: ["Countess"] } });

  ldap.modify("ldap-ada", "replace: sn", "sn: Lovelace");
  await synchronize();
  await expect.poll(ada).toMatchObject({ lastName: "Lovelace" });

  ldap.modify("ldap-ada", "delete: title");
  await synchronize();
  await expect.poll(async () => (await ada()).attributes.title).toBeUndefined();

  // Wait for the last import's messages. A late message would make the service notice the removal below by itself, but
  // the test is meant to show that `cloaksync verify` finds it.
  await untilCaughtUp(realm, mirror.api);
  await realm.post(`/user-storage/${storage}/remove-imported-users`);
  const { stdout } = await mirror.cloaksync(["verify", "--repair", "--json"]);
  expect(JSON.parse(stdout).differences).toMatchObject([{ problem: "extra" }, { problem: "extra" }]);
  expect(await imported()).toEqual([]);

  await synchronize();
  await expect.poll(imported).toHaveLength(2);
  await realm.delete(`/components/${storage}`);
  await expect.poll(imported).toEqual([]);
});
