import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { SHIPPED } from "../sync-service/src/accounts/texts/catalogues.ts";
import { keycloakMessages } from "../sync-service/src/accounts/texts/keycloak-messages.ts";

const SECTIONS = [
  ["login", "keycloak"],
  ["email", "keycloakMail"],
] as const;

/**
 * Appends our default texts for the messages that Keycloak formats on the server to the built theme's message bundles.
 * If a key appears twice in a .properties file, the last line wins, so our texts override the ones already there.
 */
export function writeMessageBundles(theme: string): void {
  for (const [type, section] of SECTIONS) {
    const folder = join(theme, type, "messages");
    mkdirSync(folder, { recursive: true });
    for (const [language, catalogue] of Object.entries(SHIPPED)) {
      const lines = Object.entries(keycloakMessages(catalogue, section)).map(
        ([key, text]) => `\n${key}=${text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}`,
      );
      appendFileSync(join(folder, `messages_${language}.properties`), lines.join(""));
    }
  }
}
