import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { adminClient } from "../sync-service/src/base/keycloak/admin.ts";
import { ServiceAccount } from "../sync-service/src/base/keycloak/service-account.ts";
import type { StackDescription } from "./stack/description.ts";

export function operatorAccount({ keycloak, operator }: StackDescription): ServiceAccount {
  return new ServiceAccount({ baseUrl: keycloak.url, name: "master" }, operator.clientId, operator.clientSecret);
}

export function operatorClient(stack: StackDescription, realm: string = stack.keycloak.realm): KcAdminClient {
  return adminClient(operatorAccount(stack), realm);
}

export function backendAccount({ keycloak, backend }: StackDescription): ServiceAccount {
  return new ServiceAccount({ baseUrl: keycloak.url, name: keycloak.realm }, backend.clientId, backend.clientSecret);
}
