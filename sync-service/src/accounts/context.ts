import type { WithApi } from "../api/area.ts";
import type { Config } from "./config.ts";

/** What this area works with. */
export interface Accounts extends Pick<WithApi, "db" | "setUp" | "addresses" | "mirror" | "vault" | "guards"> {
  config: Config;
}
