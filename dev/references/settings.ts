import type { z } from "zod";
import { code, requireDescription, table } from "./markdown.ts";

/** Says what happens when the setting is not set: it is an error, or has a default, or has no value. */
function defaultOf(setting: z.ZodType): string {
  const { success, data } = setting.safeParse(undefined);
  if (!success) return "Required";
  return `${data ?? ""}` && code(`${data}`);
}

export function settingsTable(settings: Record<string, z.ZodType>): string {
  const rows = Object.entries(settings).map(([name, setting]) => [
    code(name),
    defaultOf(setting),
    requireDescription(name, setting.description),
  ]);
  return table(["Setting", "Default", "Meaning"], rows);
}
