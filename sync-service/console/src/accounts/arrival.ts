import { useQueryClient } from "@tanstack/react-query";
import { useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { heldToken, openApp } from "../base/session.ts";

/** Who is signed in, without leading anybody to the sign-in page. */
export const visitor = {
  name: ["visitor"],
  from: async (): Promise<Schemas["Context"] | null> => ((await heldToken()) ? read(api.GET("/api/v1/auth/me")) : null),
};

/** A switch waits until Keycloak knows of the membership, without which the app's sign-in would be refused. */
export async function enterApp(app: string, { id, slug }: { id: string; slug: string }): Promise<void> {
  await api.POST("/api/v1/auth/switch-tenant", { body: { tenantId: id } });
  openApp(app, slug);
}

/** Takes somebody who has just joined their active tenant to its app, or else to their list of organizations. */
export function useArrival(): (me: Schemas["Context"]) => Promise<void> {
  const [, navigate] = useLocation();
  const queries = useQueryClient();
  return async (me) => {
    const joined = (await read(api.GET("/api/v1/me/tenants"))).data.find(({ id }) => id === me.activeTenant?.id);
    queries.setQueryData(["me"], me);
    navigate("/organizations", { replace: true });
    if (joined?.active && joined.app?.url) await enterApp(joined.app.id, joined);
  };
}
