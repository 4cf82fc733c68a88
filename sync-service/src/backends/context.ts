import type { WithAccounts } from "../accounts/area.ts";

/** What this area works with. */
export type Backends = Pick<WithAccounts, "db" | "setUp" | "addresses" | "mirror" | "config" | "vault" | "guards">;
