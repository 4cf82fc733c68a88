import { accounts } from "./accounts.ts";
import { backends } from "./backends.ts";
import { base } from "./base.ts";
import { names } from "./names.ts";
import { service } from "./service.ts";
import { setup } from "./setup.ts";
import { sso } from "./sso.ts";
import { support } from "./support.ts";

export const es = { ...accounts, ...backends, ...base, ...names, ...service, ...setup, ...sso, ...support };
