import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import { line } from "../base/http/typed-fields.ts";
import type { Letterhead } from "../base/mail/message.ts";

export const LOGO_PATH = "/api/v1/site/logo";

/** It travels inside each hosted page. */
const MAX_LOGO_BYTES = 20_000;

/** By their first bytes. Mail programs show no SVG. */
const PICTURES = { "image/png": /^.PNG/s, "image/jpeg": /^\xff\xd8\xff/, "image/webp": /^RIFF.{4}WEBP/s };

interface Logo {
  type: string;
  bytes: Buffer;
}

function readLogo(path: string): Logo | string {
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file?.isFile()) return `there is no file ${path}`;
  if (file.size > MAX_LOGO_BYTES) return "expected at most 20 kB. It is shown 36 pixels high, so 72 are enough";
  const bytes = readFileSync(path);
  const [type] = Object.entries(PICTURES).find(([, start]) => start.test(bytes.toString("latin1", 0, 12))) ?? [];
  return type ? { type, bytes } : "expected a PNG, JPEG or WebP picture, which mail programs can show too";
}

const COLOR = { error: 'expected a colour in quotes, like "#3b4fd8"' };

/** The part of cloaksync.yaml that says whose product this is. */
export function brandSettings(folder: string) {
  const logo = z.string().transform((path, context) => {
    const read = readLogo(resolve(folder, path));
    if (typeof read !== "string") return read;
    context.addIssue({ code: "custom", message: read });
    return z.NEVER;
  });
  const color = z
    .string(COLOR)
    .regex(/^#([\da-f]{3}){1,2}$/i, COLOR)
    .transform((hex) => (hex.length === 4 ? hex.replace(/\w/g, "$&$&") : hex));
  return z
    .strictObject({ name: line(100), color, logo })
    .partial()
    .nullish()
    .transform((given) => given ?? {});
}

type Brand = z.output<ReturnType<typeof brandSettings>>;

export function dataUrlOf({ type, bytes }: Logo): string {
  return `data:${type};base64,${bytes.toString("base64")}`;
}

/** Without a name of its own, it goes by the realm's. */
export function letterheadOf(
  brand: Brand,
  { realm, publicUrl }: { realm: { name: string }; publicUrl: string },
): Letterhead {
  return {
    name: brand.name ?? realm.name.replace(/^./, (first) => first.toUpperCase()),
    color: brand.color,
    logoUrl: brand.logo && publicUrl + LOGO_PATH,
  };
}
