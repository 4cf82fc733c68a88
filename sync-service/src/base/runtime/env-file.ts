import { readFileSync } from "node:fs";
import { decodeText } from "./text-files.ts";

const ASSIGNMENT =
  /^(?:export\s+)?([A-Za-z_]\w*)\s*=(?:\s*"([^"]*)"|\s*'([^']*)'|\s*([^"'\s#].*?)|(#.*?))?(?:\s+#.*)?$/;

/**
 * Parses a .env file strictly. Node's own parser silently skips a line that it does not understand, and reads a
 * byte-order mark as part of the first name.
 */
export function readEnvFile(path: string): Map<string, string> {
  const values = new Map<string, string>();
  for (const [index, line] of decodeText(readFileSync(path)).split("\n").entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [, name, ...forms] = ASSIGNMENT.exec(line.trim()) ?? [];
    if (!name) throw new Error(`line ${index + 1}: expected NAME=value, with any quotes closed on the same line`);
    if (values.has(name)) throw new Error(`line ${index + 1}: ${name} is set twice`);
    values.set(name, forms.find((form) => form !== undefined) ?? "");
  }
  return values;
}
