import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies that the support area takes from the lower areas. */
export type Support = Pick<WithAccounts, "db" | "mirror" | "sessions" | "vault" | "config" | "guards">;
