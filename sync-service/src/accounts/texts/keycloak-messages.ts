import { type Catalogue, compile } from "../../../../catalogues/format.ts";
import { SHIPPED } from "./catalogues.ts";
import { ELEMENT, parametersOf } from "./check.ts";

/** Java's MessageFormat takes every lone apostrophe for a quote, and Keycloak takes ${ for the start of a variable. */
const quoted = (literal: string) => literal.replaceAll("'", "''").replace(/[{}$][{}$']*/g, "'$&'");

/** Java numbers the parameters, which we do in their order in the English text. */
function toJavaPattern(id: string, text: string): string {
  const names = parametersOf(SHIPPED.en[id] ?? "");
  return compile(text, "en")
    .getAst()
    .map((element) => {
      const value = "value" in element ? element.value : "";
      if (element.type === ELEMENT.literal) return quoted(value);
      return `{${id.startsWith("keycloak.") ? value : names.indexOf(value)}}`;
    })
    .join("");
}

/** A section whose texts Keycloak formats itself, by Keycloak's keys and in its syntax. */
export function keycloakMessages(catalogue: Catalogue, section: "keycloak" | "keycloakMail"): Record<string, string> {
  return Object.fromEntries(
    Object.entries(catalogue)
      .filter(([id]) => id.startsWith(`${section}.`))
      .map(([id, text]) => [id.slice(section.length + 1), toJavaPattern(id, text)]),
  );
}
