import { mailsTo } from "./mail.ts";
import { registration } from "./people.ts";
import { createPerson } from "./sign-in.ts";
import { publishRecord } from "./sso.ts";
import { nothingToChange, workload } from "./workload.ts";

/**
 * SQL conditions, by table, for rows that the test makes Keycloak's database reject. The service cannot predict these
 * failures by validating a change first.
 */
export const REFUSED = { user_entity: "first_name = 'Refused'", org_domain: "name LIKE 'refused%'" };

const FIRST_NAMES = ["Ada", "Žofia", "李", "O'Neil", "Bob (work)", "Refused"];
const reason = "Asked for";

/** A placeholder for when a list is still empty. Reading any property of it throws, which skips the change. */
const PLACEHOLDER = new Proxy({}, { get: nothingToChange });

/** Picks one of the ten newest items, so that concurrent changes often hit the same item. */
const recent = (items, pick) => pick(items.slice(-10)) ?? PLACEHOLDER;

/** A workload of every kind of request to our API that leads to a change in Keycloak. */
export function randomRequests({ realm, as, staff }, world) {
  const [people, tenants, invitations, domains, merges, memberships, suspended] = [[], [], [], [], [], [], []];

  async function register({ below, pick }) {
    const account = await createPerson({}, realm);
    const call = as(account);
    const { user, activeTenant } = await call("POST", `/auth/${pick(["coach", "agency"])}-registration`, {
      ...registration,
      workspaceName: `Studio ${below(10)}`,
    });
    // One user in three is also handed to the workload that makes changes through Keycloak's admin API.
    const person = { id: user.id, keycloakId: account.id, email: account.email, call, shared: below(3) === 0 };
    if (person.shared) world.users.push({ id: account.id });
    people.push(person);
    tenants.push({ ...activeTenant, owner: person, path: `/tenants/${activeTenant.id}` });
  }

  function choose(random) {
    const { below, pick } = random;
    const [person, other, tenant] = [people, people, tenants].map((items) => recent(items, pick));
    // Merges and erasures take a user who is about to drop out of the ten newest, so that most of those ten can still
    // sign in.
    const older = pick(people.slice(-15, -7)) ?? PLACEHOLDER;
    const owner = (method, path, body?) => tenant.owner.call(method, `${tenant.path}${path}`, body);
    const domain = `${pick(["a", "b", "c", "d", "e", "refused"])}${below(2 + tenants.length)}.test`;
    const takeFrom = (items) => items.splice(below(items.length || 1), 1)[0] ?? PLACEHOLDER;
    const latest = (items) => items.pop() ?? nothingToChange();
    return {
      register: [8, () => register(random)],
      rename: [
        8,
        () => person.call("PATCH", "/me/profile", { firstName: pick(FIRST_NAMES), lastName: `N${below(99)}` }),
      ],
      "rename a tenant": [3, () => owner("PATCH", "", { name: `Studio ${below(1000)}` })],
      invite: [
        4,
        async () => {
          await owner("POST", "/invitations", { email: person.email, role: pick(["ADMIN", "MEMBER", "CLIENT"]) });
          invitations.push({ person, tenant });
        },
      ],
      accept: [
        3,
        async () => {
          const invitation = latest(invitations);
          const { text } = latest(await mailsTo(invitation.person.email, /invited/));
          await invitation.person.call("POST", "/invitations/accept", { token: /invitation#(\S+)/.exec(text)[1] });
          memberships.push(invitation);
        },
      ],
      leave: [
        1,
        () => {
          const { person: member, tenant: left } = takeFrom(memberships);
          return below(2)
            ? member.call("POST", `${left.path}/leave`, {})
            : left.owner.call("DELETE", `${left.path}/members/${member.id}`);
        },
      ],
      suspend: [
        2,
        async () => {
          await staff("POST", `/users/${person.id}/suspend`, { reason });
          suspended.push(() => staff("POST", `/users/${person.id}/reactivate`, { reason }));
        },
      ],
      "suspend a tenant": [
        2,
        async () => {
          await staff("PATCH", tenant.path, { status: "SUSPENDED" });
          suspended.push(() => staff("PATCH", tenant.path, { status: "ACTIVE" }));
        },
      ],
      reactivate: [6, () => latest(suspended)()],
      "change a role": [3, () => staff(pick(["PUT", "DELETE"]), `/users/${person.id}/roles/coach`, { reason })],
      "verify a domain": [
        3,
        async () => {
          const claim = await owner("POST", "/domains", { domain });
          await publishRecord(claim.record);
          await owner("POST", `/domains/${claim.id}/verify`, {});
          domains.push(() => owner("DELETE", `/domains/${claim.id}`));
        },
      ],
      "remove a domain": [1, () => latest(domains)()],
      merge: [
        2,
        async () => {
          const { id, conflicts } = await staff("POST", "/merges/preview", { sourceId: older.id, targetId: other.id });
          const choices = Object.fromEntries(conflicts.map((conflict) => [conflict.id, pick(["source", "target"])]));
          merges.push(await staff("POST", "/merges", { previewId: id, choices, reason }));
        },
      ],
      undo: [1, () => staff("POST", `/merges/${latest(merges).id}/undo`, { reason })],
      erase: [1, () => staff("DELETE", `/users/${older.id}`, { reason, now: below(3) > 0 })],
      "in Keycloak: take a domain": [1, () => realm.createOrganization({ domains: [{ name: domain }] })],
      "in Keycloak: reach into a tenant": [
        1,
        async () => {
          const { id } = latest(await realm.get(`/organizations?search=${tenant.slug}&exact=true`));
          await realm.post(`/organizations/${id}/members`, person.keycloakId);
          world.organizations.push({ id });
        },
      ],
    };
  }

  return { ...workload(choose), people };
}
