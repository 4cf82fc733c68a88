import type { WithAccounts } from "../accounts/area.ts";

/** What this area works with. */
export type Support = Pick<WithAccounts, "db" | "mirror" | "sessions" | "vault" | "config" | "guards">;
