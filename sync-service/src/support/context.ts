import type { WithAccounts } from "../accounts/area.ts";

/** The dependencies of the code in the `support` folder. They come from the layers below it, such as `accounts`. */
export type Support = Pick<WithAccounts, "db" | "mirror" | "sessions" | "vault" | "config" | "guards">;
