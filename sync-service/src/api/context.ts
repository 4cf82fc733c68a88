import type { WithMirror } from "../mirror/area.ts";
import type { Gate } from "./access/gate.ts";
import type { Policy } from "./policy.ts";

/** What this area's routes work with. */
export type Api = Pick<WithMirror, "db" | "mirror" | "feed" | "vault" | "outbound"> & { config: Policy; gate: Gate };
