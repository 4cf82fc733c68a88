import { accountsHook } from "../accounts/hook.ts";
import { type MirrorSettings, mirrorSettings, readSettings } from "../base/runtime/settings.ts";
import { connectMirror, type Mirror } from "../mirror/mirror.ts";
import { ssoHook } from "../sso/hook.ts";
import { supportHook } from "../support/hook.ts";

/** For a command that may refresh users or tenants, which must revoke all that the service's own refreshes do. */
export function openMirror(settings: MirrorSettings = readSettings(mirrorSettings)): Mirror {
  const mirror = connectMirror(settings);
  mirror.hooks.add(accountsHook, ssoHook(mirror), supportHook);
  return mirror;
}
