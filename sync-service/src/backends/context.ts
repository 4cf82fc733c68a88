import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies that the routes and jobs in the `backends` folder are given. */
export type Backends = Pick<WithAccounts, "db" | "setUp" | "addresses" | "mirror" | "config" | "vault" | "guards">;
