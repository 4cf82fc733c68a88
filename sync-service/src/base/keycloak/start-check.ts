import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";

const listener = z.object({ operationalInfo: z.object({ problem: z.string().optional() }).nullish() }).optional();
const listeners = z.object({ cloaksync: listener, "cloaksync-login-check": listener });
const serverInfo = z.object({ providers: z.object({ eventsListener: z.object({ providers: listeners }) }) });

/**
 * Throws if one of our jars failed its self-check when Keycloak started. A realm that was configured to use such a jar
 * would not be mirrored, and might reject every sign-in.
 */
export async function requireWorkingJars(admin: KcAdminClient, { withLogin }: { withLogin: boolean }): Promise<void> {
  const found = serverInfo.safeParse(await admin.serverInfo.find()).data?.providers.eventsListener.providers;
  const needed = [found?.cloaksync, withLogin ? found?.["cloaksync-login-check"] : undefined];
  const problems = needed.flatMap((jar) => jar?.operationalInfo?.problem ?? []);
  if (problems.length > 0) throw new Error(`${problems.join(". ")}. Nothing was changed.`);
}
