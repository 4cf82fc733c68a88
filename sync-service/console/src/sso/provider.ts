import type { Schemas } from "../base/api.ts";

export const PROVIDER_PATH = "/api/v1/tenants/{id}/identity-providers/{providerId}";

export interface ProviderProps {
  provider: Schemas["IdentityProvider"];
  params: { path: { id: string; providerId: string } };
}
