import { expect, it } from "vitest";
import { expectMirrored } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { dump } from "../harness/dump.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { logOf, unique } from "../harness/stack.ts";

it("leaks no password, provider secret or TOTP secret into messages, the mirror or logs", async () => {
  const { realm, mirror, visit } = await servePlainRealm({ adminEventsDetailsEnabled: true });
  // Keycloak stores each event in its outbox table, and publishes it byte for byte. So checking the messages also
  // checks what that table held.
  const messages = await listen([`#.${realm.realm}.#`]);
  const marker = unique("marker");
  const credentials = [
    { type: "password", value: `${marker}-first` },
    {
      type: "otp",
      secretData: `{"value":"${marker}-totp"}`,
      credentialData: '{"subType":"totp","digits":6,"period":30,"algorithm":"HmacSHA1"}',
    },
  ];
  const { id, email } = await realm.createUser({ credentials });
  await realm.put(`/users/${id}/reset-password`, { type: "password", value: `${marker}-second` });
  await realm.post("/partialImport", {
    users: [{ username: "imported", credentials }],
    clients: [{ clientId: "imported", secret: marker }],
  });
  for (const password of [`${marker}-wrong`, `${marker}-second`])
    await (await visit()).enterPassword({ email, password });
  const provider = `/identity-provider/instances/${await realm.createProvider()}`;
  const current = await realm.get(provider);
  await realm.put(provider, { ...current, config: { ...current.config, clientSecret: marker, "apple.p8Key": marker } });
  const client = await realm.post("/clients", {
    clientId: "app",
    secret: marker,
    attributes: { "saml.signing.private.key": marker },
  });
  const { value: regenerated } = await realm.post(`/clients/${client}/client-secret`);
  await realm.put("", {
    smtpServer: { host: "127.0.0.1", from: "a@example.test", auth: "true", user: "u", password: marker },
  });
  const last = await realm.createUser();
  await expectMirrored(last.id, {}, mirror.api);
  await expect.poll(() => messages.at(-1).text).toContain(last.id);

  expect(messages.filter(({ body }) => body.representation).length).toBeGreaterThan(5);
  const places = {
    messages: messages.map(({ text }) => text).join("\n"),
    database: await dump(mirror.sql),
    logs: logOf("keycloak") + mirror.service.log(),
  };
  expect(places.database).toContain(email);
  for (const [place, text] of Object.entries(places)) {
    expect(
      [marker, regenerated, realm.secret].filter((secret) => text.includes(secret)),
      place,
    ).toEqual([]);
  }
});
