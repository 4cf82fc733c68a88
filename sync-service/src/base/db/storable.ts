// PostgreSQL can store neither NUL nor half a surrogate pair, though JSON and Keycloak on another database can.

export const isStorable = (text: string): boolean => !/[\0\p{Surrogate}]/u.test(text);

const ESCAPE = /\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(\\u0000|\\ud[89a-f][\da-f]{2})|\\./gi;

/** For what cannot be refused: each such character becomes U+FFFD. */
export function parseStorableJson(text: string): unknown {
  const storable = text.includes("\\u") ? text.replace(ESCAPE, (match, bad) => (bad ? "\ufffd" : match)) : text;
  return JSON.parse(storable);
}
