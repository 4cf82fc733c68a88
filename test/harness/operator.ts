import { stack } from "./stack.ts";

/** The environment variables that let a `cloaksync` command authenticate as a Keycloak admin. */
export const asOperator = {
  KEYCLOAK_ADMIN_CLIENT_ID: stack.operator.clientId,
  KEYCLOAK_ADMIN_CLIENT_SECRET: stack.operator.clientSecret,
};
