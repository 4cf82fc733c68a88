import type { WithMirror } from "../mirror/area.ts";
import type { Guards } from "./access/guards.ts";
import type { Policy } from "./policy.ts";

/** The dependencies of the routes in this folder. */
export type Api = Pick<WithMirror, "db" | "mirror" | "feed" | "vault" | "outbound"> & {
  config: Policy;
  guards: Guards;
};
