import type { Schemas } from "../base/api.ts";

export const ONE = "/api/v1/tenants/{id}/identity-providers/{providerId}";

export interface Props {
  provider: Schemas["IdentityProvider"];
  params: { path: { id: string; providerId: string } };
}
