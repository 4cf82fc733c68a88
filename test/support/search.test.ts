import { expect, it } from "vitest";
import { api } from "../harness/api.ts";
import { memberOf, newcomer, registered, staff } from "../harness/people.ts";
import { afterPassword } from "../harness/sign-in.ts";
import { unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("searches the whole audit trail by action, actor and time, page by page", ALONE, async () => {
  const [agent, other, person] = [await staff("support"), await staff("support"), await newcomer()];
  const act = (by, verb) => by.post(`/users/${person.id}/${verb}`, { reason: "Test" });
  const from = new Date().toISOString();
  await act(agent, "suspend");
  await act(other, "reactivate");
  const to = new Date().toISOString();
  await act(agent, "unlock");
  const search = async (query) => (await agent.get(`/audit?${new URLSearchParams(query)}`)).body;
  const found = async (query) => (await search(query)).data.map(({ action }) => action);

  expect(await found({ action: "user.", from })).toEqual(["user.unlocked", "user.reactivated", "user.suspended"]);
  expect(await found({ action: "user.", actor: agent.email.toUpperCase() })).toEqual([
    "user.unlocked",
    "user.suspended",
  ]);
  expect(await found({ action: "user.", actor: agent.id, to })).toEqual(["user.suspended"]);
  expect([
    await found({ action: "user_" }),
    await found({ actor: "nobody" }),
    await found({ to: "1970-01-01T00:00:00Z" }),
  ]).toEqual([[], [], []]);
  const { nextCursor: cursor } = await search({ action: "user.", from, limit: 2 });
  expect(await found({ action: "user.", from, cursor })).toEqual(["user.suspended"]);
});

it("finds tenants by part of a name and by status, and members by name and role", async () => {
  const name = unique("100%_");
  const [owner, agent] = [await registered("agency", { workspaceName: `The ${name} Company` }), await staff("support")];
  const member = await memberOf(owner, "ADMIN", { lastName: "Ñandú" });
  const ids = async (path, query) =>
    (await api.get(`${path}?${new URLSearchParams(query)}`)).body.data.map((each) => each.id ?? each.userId);
  const members = `/tenants/${owner.tenant.id}/members`;
  expect([
    await ids(members, { q: "ñandú" }),
    await ids(members, { role: "OWNER" }),
    await ids(members, { q: "%" }),
  ]).toEqual([[member.id], [owner.id], []]);
  await agent.patch(`/tenants/${owner.tenant.id}`, { status: "SUSPENDED" });
  const q = name.toUpperCase();
  expect([await ids("/tenants", { q, status: "SUSPENDED" }), await ids("/tenants", { q, status: "ACTIVE" })]).toEqual([
    [owner.tenant.id],
    [],
  ]);
});

it("counts this hour's sign-ins and failures, and its longest lag", ALONE, async () => {
  const agent = await staff("manager");
  const totals = async () => {
    const { lastDay } = (await agent.get("/operations")).body;
    const sum = (name) => lastDay.slice(-3).reduce((total, hour) => total + hour[name], 0);
    return { hours: lastDay.length, signIns: sum("signIns"), failures: sum("failures"), lags: sum("lagSeconds") > 0 };
  };
  const before = await totals();
  await afterPassword({ ...(await newcomer()), password: "wrong" });
  await expect.poll(totals).toMatchObject({ hours: 24, failures: before.failures + 1, lags: true });
  expect((await totals()).signIns).toBeGreaterThan(before.signIns);
});
