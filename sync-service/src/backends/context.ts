import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies that the backends area takes from the areas below it. */
export type Backends = Pick<WithAccounts, "db" | "setUp" | "addresses" | "mirror" | "config" | "vault" | "guards">;
