import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies that the SSO area takes from the areas below it. */
export type Sso = Pick<
  WithAccounts,
  "db" | "mirror" | "sessions" | "config" | "vault" | "outbound" | "addresses" | "guards"
>;
