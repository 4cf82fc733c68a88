import { useQueryClient } from "@tanstack/react-query";
import { useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import type { Query } from "../base/data.tsx";
import { openApp, tokenIfSignedIn } from "../base/session.ts";

/**
 * Loads the signed-in user, or null if there is none. Unlike other API calls, it does not redirect a signed-out
 * visitor.
 */
export const optionalUserQuery: Query<Schemas["Context"] | null> = {
  queryKey: ["visitor"],
  queryFn: async () => ((await tokenIfSignedIn()) ? bodyOf(api.GET("/api/v1/auth/me")) : null),
};

/**
 * Opens an app in the given tenant. It calls switch-tenant first, because that call waits until a new membership has
 * been written to Keycloak, which would otherwise refuse the sign-in to the app.
 */
export async function enterApp(app: string, { id, slug }: { id: string; slug: string }): Promise<void> {
  await api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } });
  openApp(app, slug);
}

/**
 * Returns a function to call once the user has joined a tenant, which is then their active tenant. The function opens
 * that tenant's app if it has a URL, and otherwise shows the user's list of organizations.
 */
export function useRedirectAfterJoin(): (me: Schemas["Context"]) => Promise<void> {
  const [, navigate] = useLocation();
  const queries = useQueryClient();
  return async (me) => {
    const joined = (await bodyOf(api.GET("/api/v1/me/tenants"))).data.find(({ id }) => id === me.activeTenant?.id);
    queries.setQueryData(["me"], me);
    navigate("/organizations", { replace: true });
    if (joined?.active && joined.app?.url) await enterApp(joined.app.id, joined);
  };
}
