import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies of the code in the `sso` folder. They come from the layers below it, such as `accounts`. */
export type Sso = Pick<
  WithAccounts,
  "db" | "mirror" | "sessions" | "config" | "vault" | "outbound" | "addresses" | "guards"
>;
