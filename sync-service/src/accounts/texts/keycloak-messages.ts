import { type Catalogue, compile } from "../../../../catalogues/format.ts";
import { SHIPPED } from "./catalogues.ts";
import { ELEMENT, parametersOf } from "./check.ts";

/**
 * Escapes literal text. Java's MessageFormat treats apostrophes and braces as syntax, and Keycloak expands ${ as a
 * variable.
 */
const escapeLiteral = (literal: string) => literal.replaceAll("'", "''").replace(/[{}$][{}$']*/g, "'$&'");

/**
 * Converts an ICU message to a Java MessageFormat pattern. Java's parameters are numbered, so each named parameter gets
 * its position in the English text.
 */
function toJavaPattern(id: string, text: string): string {
  const names = parametersOf(SHIPPED.en[id] ?? "");
  return compile(text, "en")
    .getAst()
    .map((element) => {
      const value = "value" in element ? element.value : "";
      if (element.type === ELEMENT.literal) return escapeLiteral(value);
      return `{${id.startsWith("keycloak.") ? value : names.indexOf(value)}}`;
    })
    .join("");
}

/**
 * Returns one section of a catalogue as Keycloak messages: keyed without the section's prefix, in MessageFormat syntax.
 */
export function keycloakMessages(catalogue: Catalogue, section: "keycloak" | "keycloakMail"): Record<string, string> {
  return Object.fromEntries(
    Object.entries(catalogue)
      .filter(([id]) => id.startsWith(`${section}.`))
      .map(([id, text]) => [id.slice(section.length + 1), toJavaPattern(id, text)]),
  );
}
