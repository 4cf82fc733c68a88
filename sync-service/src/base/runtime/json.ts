/** Returns undefined for invalid JSON. JSON.parse's error is dropped, because its message would quote the input. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
