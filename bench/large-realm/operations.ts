import { randomUUID } from "node:crypto";
import { readConfig } from "../../sync-service/src/accounts/config.ts";
import { milliseconds } from "../measure.ts";
import { apiClientFor, createMembers, signIn } from "../people.ts";
import type { ApiClient, Rig } from "../rig.ts";
import { rename, untilVisibleInApi } from "../rows/changes.ts";
import { loadSignInPage } from "../rows/sign-in-page.ts";
import { keycloakIdOf } from "../seed.ts";

/** Performs an operation once and returns its cost, usually in milliseconds. Any set-up that it needs is not timed. */
export type TimedOperation = () => Promise<number>;

const reason = "Measuring";

/**
 * Times how long a user's rename takes to show in our API, from when Keycloak's admin API responds. With `behind`, an
 * object of that kind is created first, so the rename has to queue behind that change.
 */
export function lag(rig: Rig, behind?: "organizations" | "groups" | "roles"): TimedOperation {
  return async () => {
    const [user, name] = [rig.randomUser(), randomUUID()];
    if (behind) await rig.admin.call("POST", `/${behind}`, { name: `new-${name}` });
    await rename(rig, user, name);
    return milliseconds(() => untilVisibleInApi(rig, user, name));
  };
}

export function signingIn(rig: Rig): TimedOperation {
  return async () => {
    const [person] = await createMembers(rig, 1);
    if (!person) throw new Error("No member was created");
    await rig.untilIdle();
    return milliseconds(() => signIn(rig, person));
  };
}

export function signInPage(rig: Rig): TimedOperation {
  return () => milliseconds(() => loadSignInPage(rig));
}

export function registration(rig: Rig): TimedOperation {
  const form = { displayName: "Pat Doe", timezone: "UTC", locale: "en", ...readConfig().terms };
  return async () => {
    const [person] = await createMembers(rig, 1);
    if (!person) throw new Error("No member was created");
    const caller = await apiClientFor(rig, person);
    await rig.untilIdle();
    const workspaceName = `Studio ${randomUUID()}`;
    const took = await milliseconds(async () => {
      const response = await caller.call("POST", "/auth/coach-registration", { ...form, workspaceName });
      await rig.until(
        "SELECT FROM tenants WHERE id = $1 AND keycloak_id IS NOT NULL",
        JSON.parse(response).activeTenant.id,
      );
    });
    await rig.until("SELECT WHERE NOT EXISTS (SELECT FROM open_wishes)");
    return took;
  };
}

/**
 * Returns a function that gives the id of a different seeded user on each call, counting down from the last user. It
 * picks only numbers that end in 3 to 6: those users own a plain workspace, are active, and share no phone number.
 */
export function ownerIdSource(rig: Rig): () => Promise<string> {
  let next = rig.users;
  return async () => {
    do next--;
    while (![3, 4, 5, 6].includes(next % 10));
    if (next < 0) throw new Error("The realm has too few users");
    return (await rig.until<{ id: string }>("SELECT id FROM users WHERE keycloak_id = $1", keycloakIdOf(next))).id;
  };
}

export function erasure(rig: Rig, staff: ApiClient, nextOwner: () => Promise<string>): TimedOperation {
  return async () => {
    const id = await nextOwner();
    return milliseconds(async () => {
      await staff.call("DELETE", `/users/${id}`, { reason, now: true });
      await rig.until("SELECT FROM erasures WHERE user_id = $1 AND finished_at IS NOT NULL", id);
    });
  };
}

export function merge(rig: Rig, staff: ApiClient, nextOwner: () => Promise<string>): TimedOperation {
  return async () => {
    const pair = { sourceId: await nextOwner(), targetId: await nextOwner() };
    return milliseconds(async () => {
      const preview: { id: string; conflicts: { id: string }[] } = JSON.parse(
        await staff.call("POST", "/merges/preview", pair),
      );
      const choices = Object.fromEntries(preview.conflicts.map(({ id }) => [id, "target"]));
      await staff.call("POST", "/merges", { previewId: preview.id, choices, reason });
      await rig.until("SELECT FROM merges WHERE id = $1 AND state = 'MERGED'", preview.id);
    });
  };
}
