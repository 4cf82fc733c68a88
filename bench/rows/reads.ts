import { measureThroughput } from "../load.ts";
import { alternate, median, milliseconds, type Row } from "../measure.ts";
import { signIn } from "../people.ts";
import type { ApiClient, Rig } from "../rig.ts";
import { keycloakIdOf, lastNameOf } from "../seed.ts";
import { wholeUserPaths } from "./scans.ts";

export async function readRandomUsers(rig: Rig): Promise<number> {
  return measureThroughput(rig.api.url, await rig.api.account.token(), () => [
    { path: `/users/by-keycloak-id/${keycloakIdOf(rig.randomUser())}` },
  ]);
}

export async function reads(rig: Rig): Promise<Row[]> {
  const calls = () => wholeUserPaths(keycloakIdOf(rig.randomUser())).map((path) => ({ path }));
  const userToken = rig.syncOnly ? undefined : await signIn(rig, rig.stack.users.owner);
  const result = await alternate(rig, {
    ours: () => readRandomUsers(rig),
    me: async () => (userToken ? measureThroughput(rig.api.url, userToken, () => [{ path: "/auth/me" }]) : 0),
    admin: async () =>
      (await measureThroughput(rig.admin.url, await rig.admin.account.token(), calls)) / calls().length,
  });
  const reading = {
    work: "Reading whole users at random",
    unit: "users/s",
    measured: result("ours"),
    baseline: result("admin"),
    baselineName: "the four admin calls",
    goal: { atLeast: rig.syncOnly ? 35 : 28 },
  };
  const me = {
    work: "/auth/me",
    unit: "a second",
    measured: result("me"),
    baseline: result("ours"),
    baselineName: "reading one user",
    goal: { atLeast: 0.5 },
  };
  return userToken ? [reading, me] : [reading];
}

export async function search(rig: Rig): Promise<Row[]> {
  const searches = (caller: ApiClient, path: (part: string) => string) => async () => {
    const times: number[] = [];
    while (times.length < 15) {
      const part = lastNameOf(rig.randomUser()).slice(2, 8);
      const find = async () => {
        if (!(await caller.call("GET", path(part))).includes(part)) throw new Error(`${path(part)} found nobody`);
      };
      times.push(await milliseconds(find));
    }
    return 1000 / median(times);
  };
  const result = await alternate(rig, {
    ours: searches(rig.api, (part) => `/users?q=${part}`),
    admin: searches(rig.admin, (part) => `/users?max=50&briefRepresentation=true&search=*${part}*`),
  });
  return [
    {
      work: "Substring search, one at a time",
      unit: "a second",
      measured: result("ours"),
      baseline: result("admin"),
      baselineName: "the admin API's",
      goal: { atLeast: 10 },
    },
  ];
}
