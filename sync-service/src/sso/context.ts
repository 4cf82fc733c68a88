import type { WithAccounts } from "../accounts/area.ts";

/** What this area works with. */
export type Sso = Pick<
  WithAccounts,
  "db" | "mirror" | "sessions" | "config" | "vault" | "outbound" | "addresses" | "guards"
>;
