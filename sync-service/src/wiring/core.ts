import { SigningKeys } from "../access/signing-keys.ts";
import { Feed } from "../events/feed.ts";
import { MessageApplier } from "../mirror/apply-messages.ts";
import type { Hint } from "../mirror/messages.ts";
import { connectMirror, type Mirror } from "../mirror/mirror.ts";
import { type Config, readConfig } from "../runtime/config.ts";
import type { Log } from "../runtime/log.ts";
import type { MirrorSettings } from "../runtime/settings.ts";
import { Vault } from "../runtime/vault.ts";
import { followSessions } from "../sessions/follow.ts";
import { recordHistory } from "../sessions/history.ts";
import { SessionMirror } from "../sessions/session-mirror.ts";

/** What the service and the commands both need. */
export interface Core {
  config: Config;
  vault: Vault;
  mirror: Mirror;
  sessions: SessionMirror;
  keys: SigningKeys;
  feed: Feed;
  applier: MessageApplier;
}

export function connectCore(settings: MirrorSettings, log: Log): Core {
  const config = readConfig(settings.CONFIG_FILE);
  const vault = new Vault(settings.SECRET_KEY ?? settings.KEYCLOAK_CLIENT_SECRET);
  const mirror = connectMirror(settings);
  const sessions = new SessionMirror(mirror, config, vault);
  const follow = async (hints: Hint[]) => {
    await followSessions(mirror, sessions, hints);
    await recordHistory(
      mirror,
      hints.flatMap((hint) => hint.event ?? []),
    );
  };
  return {
    config,
    vault,
    mirror,
    sessions,
    keys: new SigningKeys(mirror.keycloak.realm, mirror.db),
    feed: new Feed(mirror.db, settings.KEYCLOAK_REALM),
    applier: new MessageApplier(mirror, follow, log),
  };
}
