import { stack } from "./stack.ts";

/** The settings with which a command acts as Keycloak's admin. */
export const asOperator = {
  KEYCLOAK_ADMIN_CLIENT_ID: stack.operator.clientId,
  KEYCLOAK_ADMIN_CLIENT_SECRET: stack.operator.clientSecret,
};
