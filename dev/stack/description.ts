import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Advice } from "../progress.ts";

export interface DemoUser {
  email: string;
  password: string;
  /** In base 32. */
  totpSecret?: string;
}

/** What stack.json holds. */
export interface StackDescription {
  service: { url: string; pid: number | null; command: string; settings: Record<string, string> };
  keycloak: { url: string; realm: string; adminUser: string; adminPassword: string };
  /** A client of the master realm with an admin's rights, for scripts. */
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
  /** Where the spare parts listen once they are started. */
  spares: { serviceUrl: string; keycloakUrl: string };
  folder: string;
}

export function descriptionPath(folder: string): string {
  return join(folder, "stack.json");
}

export function readDescription(folder: string = process.env.CLOAKSYNC_STACK ?? ".dev"): StackDescription {
  const path = descriptionPath(folder);
  if (!existsSync(path)) throw new Advice("The stack is not running. Start it with: npm start");
  return JSON.parse(readFileSync(path, "utf8"));
}
