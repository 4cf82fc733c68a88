import { accountsHook } from "../accounts/hook.ts";
import { type MirrorSettings, mirrorSettings, readSettings } from "../base/runtime/settings.ts";
import { connectMirror, type Mirror } from "../mirror/mirror.ts";
import { ssoHook } from "../sso/hook.ts";
import { supportHook } from "../support/hook.ts";

/**
 * Opens the mirror (our copy of the realm) for a command that may refresh users or tenants from Keycloak. It adds the
 * same hooks as the service has, so that a refresh by a command revokes the same access as one by the service.
 */
export function openMirror(settings: MirrorSettings = readSettings(mirrorSettings)): Mirror {
  const mirror = connectMirror(settings);
  mirror.hooks.add(accountsHook, ssoHook(mirror), supportHook);
  return mirror;
}
