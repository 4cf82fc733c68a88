import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { UserFacingError } from "../progress.ts";

export interface DemoUser {
  email: string;
  password: string;
  /** The TOTP secret in base32, as an authenticator app expects it. */
  totpSecret?: string;
}

/** The contents of stack.json, which has the addresses and secrets of a running local stack. */
export interface StackDescription {
  service: { url: string; pid: number | null; command: string; settings: Record<string, string> };
  keycloak: { url: string; realm: string; adminUser: string; adminPassword: string };
  /** A client in Keycloak's master realm with admin rights, for use by scripts and tests. */
  operator: { clientId: string; clientSecret: string };
  backend: { clientId: string; clientSecret: string };
  app: { clientId: string; redirectUri: string };
  users: Record<"admin" | "support" | "owner" | "member", DemoUser>;
  databaseUrl: string;
  keycloakDatabaseUrl: string;
  amqpUrl: string;
  mailUrl: string;
  standInsUrl: string;
  control: { url: string; token: string };
  parts: string[];
  /** The URLs of the second service instance and the second Keycloak node, which run only when a test starts them. */
  spares: { serviceUrl: string; keycloakUrl: string };
  folder: string;
}

export function descriptionPath(folder: string): string {
  return join(folder, "stack.json");
}

export function readDescription(folder: string = process.env.CLOAKSYNC_STACK ?? ".dev"): StackDescription {
  const path = descriptionPath(folder);
  if (!existsSync(path)) throw new UserFacingError("The stack is not running. Start it with: npm start");
  return JSON.parse(readFileSync(path, "utf8"));
}
