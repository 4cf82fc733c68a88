import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import { line } from "../base/http/normalized-fields.ts";
import type { Letterhead } from "../base/mail/message.ts";

export const LOGO_PATH = "/api/v1/site/logo";

/** The logo is embedded in every hosted login page, so it must stay small. */
const MAX_LOGO_BYTES = 20_000;

/**
 * The accepted image types, each with the bytes that its files start with. SVG is left out because mail clients do not
 * show it.
 */
const IMAGE_SIGNATURES = { "image/png": /^.PNG/s, "image/jpeg": /^\xff\xd8\xff/, "image/webp": /^RIFF.{4}WEBP/s };

interface Logo {
  type: string;
  bytes: Buffer;
}

/** Returns the logo, or an error message if the file cannot be used. */
function readLogo(path: string): Logo | string {
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file?.isFile()) return `there is no file ${path}`;
  if (file.size > MAX_LOGO_BYTES) return "expected at most 20 kB. It is shown 36 pixels high, so 72 are enough";
  const bytes = readFileSync(path);
  const [type] =
    Object.entries(IMAGE_SIGNATURES).find(([, start]) => start.test(bytes.toString("latin1", 0, 12))) ?? [];
  return type ? { type, bytes } : "expected a PNG, JPEG or WebP picture, which mail programs can show too";
}

const COLOR_ERROR = { error: 'expected a colour in quotes, like "#3b4fd8"' };

/** The schema of the `brand` section of cloaksync.yaml. The logo's path is resolved against `folder`. */
export function brandSettings(folder: string) {
  const logo = z.string().transform((path, context) => {
    const read = readLogo(resolve(folder, path));
    if (typeof read !== "string") return read;
    context.addIssue({ code: "custom", message: read });
    return z.NEVER;
  });
  const color = z
    .string(COLOR_ERROR)
    .regex(/^#([\da-f]{3}){1,2}$/i, COLOR_ERROR)
    .transform((hex) => (hex.length === 4 ? hex.replace(/\w/g, "$&$&") : hex));
  return z
    .strictObject({
      name: line(100).describe("Your product's name. Without it, the realm's name is used."),
      color: color.describe('Your main colour, in quotes, such as `"#0b7a55"`.'),
      logo: logo.describe("A PNG, JPEG or WebP file of at most 20 kB, by its path relative to this file."),
    })
    .partial()
    .nullish()
    .transform((given) => given ?? {})
    .describe(
      "Your brand, for the hosted pages, the console and all mails. `cloaksync realm apply --login` gives it to Keycloak.",
    );
}

type Brand = z.output<ReturnType<typeof brandSettings>>;

export function dataUrlOf({ type, bytes }: Logo): string {
  return `data:${type};base64,${bytes.toString("base64")}`;
}

/** Builds the branding for mails. If the brand has no name, the realm's name is used, capitalised. */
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
