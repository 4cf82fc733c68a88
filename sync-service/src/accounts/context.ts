import type { WithApi } from "../api/area.ts";
import type { Config } from "./config.ts";

/** The dependencies that the routes and jobs in the `accounts` folder are given. */
export interface Accounts extends Pick<WithApi, "db" | "setUp" | "addresses" | "mirror" | "vault" | "guards"> {
  config: Config;
}
