// PostgreSQL cannot store NUL or a lone UTF-16 surrogate. Both can reach us in JSON, and from a Keycloak that runs on
// another kind of database.

export const isStorable = (text: string): boolean => !/[\0\p{Surrogate}]/u.test(text);

const ESCAPE = /\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(\\u0000|\\ud[89a-f][\da-f]{2})|\\./gi;

/**
 * Parses JSON that we must accept whatever it holds, such as Keycloak's data, and replaces each character that cannot
 * be stored with U+FFFD.
 */
export function parseStorableJson(text: string): unknown {
  const storable = text.includes("\\u") ? text.replace(ESCAPE, (match, bad) => (bad ? "\ufffd" : match)) : text;
  return JSON.parse(storable);
}
