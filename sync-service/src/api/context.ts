import type { WithMirror } from "../mirror/area.ts";
import type { Guards } from "./access/guards.ts";
import type { Policy } from "./policy.ts";

/** The dependencies of the api area's routes. */
export type Api = Pick<WithMirror, "db" | "mirror" | "feed" | "vault" | "outbound"> & {
  config: Policy;
  guards: Guards;
};
