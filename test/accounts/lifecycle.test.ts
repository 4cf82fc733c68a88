import { expect, it } from "vitest";
import { expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import {
  actionsOf,
  auditOf,
  eventsOf,
  eventTypesOf,
  newcomer,
  refusal,
  runJob,
  session,
  signedIn,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { personWithTotp, signIn } from "../harness/sign-in.ts";
import { sql } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const withReason = { reason: "Chargeback" };

it("suspends and reactivates a user", async () => {
  const [person, support, provider] = [await newcomer(), await staff("support"), await admin.createProvider()];
  await admin.link(person.keycloakId, provider, person.id);
  const suspend = `/users/${person.id}/suspend`;
  expect((await (await staff("manager")).post(suspend, withReason)).status).toBe(403);
  expect((await support.post(suspend, { reason: " " })).status).toBe(400);

  expect((await support.post(suspend, withReason)).body).toMatchObject({ status: "SUSPENDED", enabled: false });
  expect(await person.get("/me/profile")).toMatchObject(refusal(403, "USER_SUSPENDED"));
  await untilPushed(person.id);
  expect(await admin.get(`/users/${person.keycloakId}/sessions`)).toEqual([]);
  await expect(signIn(person)).rejects.toThrow(/without a code|no form/);

  await admin.updateUser(person.keycloakId, { enabled: true });
  await expectMirrored(person.keycloakId, { enabled: true, status: "SUSPENDED", identities: [{ provider }] });
  expect(await (await session(person)).get("/auth/me")).toMatchObject(refusal(403, "USER_SUSPENDED"));

  await support.post(`/users/${person.id}/reactivate`, withReason);
  await untilPushed(person.id);
  expect((await person.get("/auth/me")).status).toBe(401);
  expect((await (await session(person)).get("/auth/me")).status).toBe(200);
  expect(await auditOf(person.id)).toContainEqual({
    action: "user.suspended",
    actor_id: support.id,
    provider: null,
    details: withReason,
  });
  expect(await eventTypesOf(person.id)).toEqual(
    expect.arrayContaining(["auth.user.suspended.v1", "auth.user.reactivated.v1"]),
  );
});

it("leaves a user disabled on reactivation if they were disabled before the suspension", async () => {
  const [{ id }, support] = [
    await expectMirrored((await admin.createUser({ enabled: false })).id),
    await staff("support"),
  ];
  await support.post(`/users/${id}/suspend`, withReason);
  expect((await support.post(`/users/${id}/reactivate`, withReason)).body).toMatchObject({
    status: "ACTIVE",
    enabled: false,
  });
});

it("lets only an admin grant and revoke platform roles, with immediate effect", async () => {
  const [person, staffAdmin] = [await signedIn(await personWithTotp()), await staff("admin")];
  const path = `/users/${person.id}/roles/manager`;
  expect((await (await staff("support")).put(path, withReason)).status).toBe(403);
  expect((await staffAdmin.put(`/users/${person.id}/roles/nonsense`, withReason)).status).toBe(404);
  expect((await staffAdmin.put(path, withReason)).body.realmRoles).toContain("manager");
  expect((await person.get("/users?limit=1")).status).toBe(200);
  await untilPushed(person.id);
  expect((await admin.get(`/users/${person.keycloakId}/role-mappings/realm`)).map(({ name }) => name)).toContain(
    "manager",
  );
  await staffAdmin.delete(path, withReason);
  expect((await person.get("/users?limit=1")).status).toBe(403);
});

it("emits events for changes made in Keycloak, and none for a refresh that finds no change", async () => {
  const [{ id: keycloakId }, role, provider] = [
    await admin.createUser(),
    await admin.createRole(),
    await admin.createProvider(),
  ];
  const { id } = await expectMirrored(keycloakId);
  const steps = [
    [() => admin.updateUser(keycloakId, {}), []],
    [() => admin.updateUser(keycloakId, { firstName: "New" }), ["user.updated"]],
    [() => admin.post(`/users/${keycloakId}/role-mappings/realm`, [role]), ["user.updated", "role.assigned"]],
    [() => admin.link(keycloakId, provider, "s"), ["user.updated", "external_identity.linked"]],
    [
      () => admin.delete(`/users/${keycloakId}`),
      ["role.revoked", "role.revoked", "external_identity.unlinked", "user.deleted"],
    ],
  ];
  for (const [change, expected] of steps) {
    const before = (await eventsOf(id)).length;
    await change();
    await untilCaughtUp();
    expect((await eventTypesOf(id)).slice(before)).toEqual(expected.map((type) => `auth.${type}.v1`));
  }
  expect((await eventsOf(id)).map(({ version }) => version)).toEqual([1, 1, 2, 3, 3, 4, 4, 5, 5, 5, 5]);
  expect(await actionsOf(id)).toEqual(
    expect.arrayContaining(["keycloak.user.create", "keycloak.realm_role_mapping.create"]),
  );

  const group = await admin.createGroup();
  await untilCaughtUp();
  await admin.post(`/groups/${group.id}/role-mappings/realm`, [role]);
  await expect
    .poll(() => sql("SELECT type FROM events WHERE data->>'groupId' = $1 ORDER BY batch_id", group.id))
    .toEqual([{ type: "auth.group.created.v1" }, { type: "auth.group.updated.v1" }]);
});

it("keeps the audit trail append-only until its retention ends", ALONE, async () => {
  const { id } = await expectMirrored((await admin.createUser()).id);
  for (const days of [364, 366]) {
    await sql(
      "INSERT INTO audit_records (id, at, action, user_id) VALUES (gen_random_uuid(), now() - $2 * interval '1 day', 'aged.' || $2, $1)",
      id,
      days,
    );
  }
  for (const change of [
    "UPDATE audit_records SET action = 'x'",
    "DELETE FROM audit_records",
    "TRUNCATE audit_records CASCADE",
  ]) {
    await expect(sql(change)).rejects.toThrow(/append-only/);
  }
  await runJob("expire-audit");
  expect((await actionsOf(id)).filter((action) => action.startsWith("aged"))).toEqual(["aged.364"]);
});

it("purges a user 90 days after their deletion", async () => {
  const [old, recent] = [await admin.createUser(), await admin.createUser()];
  for (const [{ id }, days] of [
    [old, 91],
    [recent, 89],
  ]) {
    await expectMirrored(id);
    await admin.delete(`/users/${id}`);
    await expectMirrored(id, { status: "DELETED" });
    await sql("UPDATE users SET deleted_at = now() - $2 * interval '1 day' WHERE keycloak_id = $1", id, days);
  }
  await runJob("purge-deleted-users");
  expect(await sql("SELECT keycloak_id FROM users WHERE keycloak_id IN ($1, $2)", old.id, recent.id)).toEqual([
    { keycloak_id: recent.id },
  ]);
});
