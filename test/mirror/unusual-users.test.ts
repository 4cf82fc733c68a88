import { expect, it } from "vitest";
import { expectMirrored, listUsers } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { controlPart, sql, takeDown, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("mirrors two users who swap emails, even when all the events arrive at once", ALONE, async () => {
  const [ada, bob] = [await admin.createUser(), await admin.createUser()];
  await expectMirrored(bob.id);
  await takeDown("freeze", "service");
  await admin.updateUser(ada.id, { email: `${unique()}@example.test` });
  await admin.updateUser(bob.id, { email: ada.email });
  await admin.updateUser(ada.id, { email: bob.email });
  await controlPart("thaw", "service");
  await expectMirrored(ada.id, { email: bob.email });
  await expectMirrored(bob.id, { email: ada.email });
});

it("treats a username that is deleted and created again as a different user", async () => {
  const { id, username, email } = await admin.createUser();
  const first = await expectMirrored(id);
  await admin.delete(`/users/${id}`);
  const second = await expectMirrored((await admin.createUser({ username, email })).id);
  expect(second.id).not.toBe(first.id);
  expect(await listUsers({ username })).toEqual([second]);
});

it("stores text in any writing system, and long values", async () => {
  const fields = {
    firstName: "👩🏽‍🚀 Ἀθηνᾶ محمد",
    lastName: `山田 "O'Neil" \\ <b>`,
    attributes: { ключ: ["é".repeat(2000)] },
  };
  await expectMirrored((await admin.createUser(fields)).id, fields);
});

it("stores a user with no email or name", async () => {
  await expectMirrored((await admin.createUser({ email: undefined })).id, {
    email: null,
    firstName: null,
    lastName: null,
  });
});

it("flags a service account, and deletes it with its client", async () => {
  const client = await admin.post("/clients", { clientId: unique("robot"), serviceAccountsEnabled: true });
  const { id } = await admin.get(`/clients/${client}/service-account-user`);
  await expectMirrored(id, { serviceAccount: true });
  await admin.delete(`/clients/${client}`);
  await expectMirrored(id, { status: "DELETED" });
});

it("mirrors a federated identity that moves from one user to another", async () => {
  const [to, from, provider] = [await admin.createUser(), await admin.createUser(), await admin.createProvider()];
  await admin.link(from.id, provider, "moving");
  await expectMirrored(from.id, { identities: [{ subject: "moving" }] });
  await admin.unlink(from.id, provider);
  await admin.link(to.id, provider, "moving");
  await expectMirrored(to.id, { identities: [{ subject: "moving" }] });
  await expectMirrored(from.id, { identities: [] });
});

it.each(["first", "second"])(
  "records a clash when two users have the same federated identity, until the %s is unlinked",
  async (unlinked) => {
    const [second, first, provider] = [
      await admin.createUser(),
      await admin.createUser(),
      await admin.createProvider(),
    ];
    const clashes = () =>
      sql("SELECT keycloak_id, subject FROM identity_clashes JOIN users ON id = user_id WHERE provider = $1", provider);
    await admin.link(first.id, provider, "shared");
    await expectMirrored(first.id, { identities: [{ subject: "shared" }] });
    await admin.link(second.id, provider, "shared");
    await admin.updateUser(second.id, { firstName: "Synced" });
    await expectMirrored(second.id, { firstName: "Synced", identities: [] });
    expect(await clashes()).toEqual([{ keycloak_id: second.id, subject: "shared" }]);

    const [unlinkedUser, linkedUser] = unlinked === "first" ? [first, second] : [second, first];
    await admin.unlink(unlinkedUser.id, provider);
    await expect.poll(clashes).toEqual([]);
    await expectMirrored(linkedUser.id, { identities: [{ subject: "shared" }] });
    await expectMirrored(unlinkedUser.id, { identities: [] });
  },
);

it("drops the links of an identity provider that is deleted and created again with the same alias", ALONE, async () => {
  const [old, fresh, provider] = [await admin.createUser(), await admin.createUser(), await admin.createProvider()];
  await admin.link(old.id, provider, "one");
  await expectMirrored(old.id, { identities: [{ provider }] });
  await takeDown("freeze", "service");
  await admin.delete(`/identity-provider/instances/${provider}`);
  await admin.link(fresh.id, await admin.createProvider(provider), "two");
  await controlPart("thaw", "service");
  await expectMirrored(old.id, { identities: [] });
  await expectMirrored(fresh.id, { identities: [{ provider, subject: "two" }] });
});
