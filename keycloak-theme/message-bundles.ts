import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { SHIPPED } from "../sync-service/src/accounts/texts/catalogues.ts";
import { keycloakMessages } from "../sync-service/src/accounts/texts/keycloak-messages.ts";

const SECTIONS = [
  ["login", "keycloak"],
  ["email", "keycloakMail"],
] as const;

/** Adds the shipped texts that Keycloak formats itself to the built theme. In a bundle, a key's last line counts. */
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
