import type CredentialRepresentation from "@keycloak/keycloak-admin-client/lib/defs/credentialRepresentation.js";
import { z } from "zod";
import { FileError } from "../../base/tables/table.ts";

/**
 * Upper limits on a hash's cost. Anyone can make Keycloak compute a hash by attempting a sign-in, so no imported hash
 * may take more than a few seconds.
 */
const MAX = { bcryptCost: 15, pbkdf2Iterations: 3_000_000, argon2KiB: 262_144, argon2Work: 1_048_576, argon2Lanes: 16 };

/** A Keycloak credential, or a message that says why the secret could not be converted. */
export type ConvertedCredential = CredentialRepresentation | string;

const UNKNOWN_HASH = "its hash is of an unknown kind, or damaged";
const tooCostly = (limit: string) => `its hash costs more than the limit of ${limit}`;

const base64 = z.string().regex(/^[\w+/-]+={0,2}$/);
/** Decodes base64 in its variants. Node accepts the URL-safe alphabet by itself, but passlib writes "." for "+". */
const fromBase64 = (text: string) => Buffer.from(text.replaceAll(".", "+"), "base64");
const isHex = (text: string) => /^([\da-f]{2})+$/i.test(text);

function credential(
  algorithm: string,
  hashIterations: number,
  secret: object,
  additionalParameters = {},
): ConvertedCredential {
  return {
    type: "password",
    credentialData: JSON.stringify({ algorithm, hashIterations, additionalParameters }),
    secretData: JSON.stringify(secret),
  };
}

const salted = (hash: Buffer, salt: Buffer) => ({ value: hash.toString("base64"), salt: salt.toString("base64") });
const hasValidLengths = (hash: Buffer, salt: Buffer) =>
  hash.length >= 16 && hash.length <= 128 && salt.length > 0 && salt.length <= 256;

function bcrypt(text: string): ConvertedCredential | undefined {
  const [, value, cost] = /^(?:bcrypt\$|\{bcrypt\})?(\$2[aby]\$(\d\d)\$[./A-Za-z\d]{53})$/.exec(text) ?? [];
  if (!value || Number(cost) < 4) return undefined;
  return Number(cost) > MAX.bcryptCost
    ? tooCostly(`bcrypt cost ${MAX.bcryptCost}`)
    : credential("cloaksync-bcrypt", Number(cost), { value, salt: "" });
}

function argon2(text: string): ConvertedCredential | undefined {
  const [, type, version, costs = "", salt = "", hash = ""] =
    /^(?:argon2|\{argon2\})?\$argon2(id|i|d)\$(?:v=(16|19)\$)?((?:[mtp]=\d+,?){3})\$([\w+/=-]+)\$([\w+/=-]+)$/.exec(
      text,
    ) ?? [];
  const [m = 0, t = 0, p = 0] = ["m", "t", "p"].map((name) => Number(new RegExp(`${name}=(\\d+)`).exec(costs)?.[1]));
  const bytes = fromBase64(hash);
  if (!(t > 0 && p > 0 && m >= 8 * p && hasValidLengths(bytes, fromBase64(salt)))) return undefined;
  if (m > MAX.argon2KiB || m * t > MAX.argon2Work || p > MAX.argon2Lanes)
    return tooCostly("256 MiB, 1 GiB over all passes, and 16 lanes");
  const parameters = {
    type,
    version: version === "19" ? "1.3" : "1.0",
    hashLength: bytes.length,
    memory: m,
    parallelism: p,
  };
  const listed = Object.entries(parameters).map(([name, value]) => [name, [String(value)]]);
  return credential("argon2", t, salted(bytes, fromBase64(salt)), Object.fromEntries(listed));
}

function pbkdf2(text: string, hasher: string): ConvertedCredential | undefined {
  // PHC strings and passlib encode the salt in base64. Django and Werkzeug use the salt's text without decoding it.
  const standard = /^\$pbkdf2(?:-sha(1|256|512))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([\w+/.=-]+)\$([\w+/.=-]+)$/.exec(text);
  const [, bits = "1", rounds, salt = "", hash = ""] =
    standard ?? /^pbkdf2[_:]sha(1|256|512)[$:](\d+)\$([^$]+)\$([\w+/=-]+)(?:\$\d+)?$/.exec(text) ?? [];
  const saltBytes =
    standard || hasher === "clerk pbkdf2_sha256"
      ? fromBase64(salt)
      : Buffer.from(salt, hasher === "clerk pbkdf2_sha1" && isHex(salt) ? "hex" : "utf8");
  const bytes = !standard && isHex(hash) ? Buffer.from(hash, "hex") : fromBase64(hash);
  if (!(Number(rounds) > 0 && hasValidLengths(bytes, saltBytes))) return undefined;
  if (Number(rounds) > MAX.pbkdf2Iterations) return tooCostly("3,000,000 iterations");
  return credential(bits === "1" ? "pbkdf2" : `pbkdf2-sha${bits}`, Number(rounds), salted(bytes, saltBytes));
}

const hashConfig = z.object({
  base64_signer_key: base64,
  base64_salt_separator: base64,
  rounds: z.coerce.number().int().min(1).max(8),
  mem_cost: z.coerce.number().int().min(1).max(14),
});

/** A Firebase project's password hash parameters. */
export type HashConfig = z.output<typeof hashConfig>;

/** Parses Firebase's hash parameters, either as copied from the Firebase console or as JSON. */
export function parseHashConfig(text: string): HashConfig {
  const pairs = [...text.matchAll(/\b(\w{1,30})"?\s*:\s*"?([\w+/=-]+)/g)].map(([, name, value]) => [name, value]);
  const { data, error } = hashConfig.safeParse(Object.fromEntries(pairs));
  if (!data) throw new FileError(`${error.issues.map(({ path }) => path.join()).join(" and ")} is missing or wrong`);
  return data;
}

export function firebaseHash(hash: string, salt: string, config: HashConfig): ConvertedCredential {
  const bytes = fromBase64(hash);
  if (bytes.toString() === "REDACTED") return "the export was made without the right to read hashes";
  if (![hash, salt].every((text) => base64.safeParse(text).success) || !hasValidLengths(bytes, fromBase64(salt)))
    return UNKNOWN_HASH;
  const additionalParameters = {
    signerKey: [fromBase64(config.base64_signer_key).toString("base64")],
    saltSeparator: [fromBase64(config.base64_salt_separator).toString("base64")],
    memCost: [`${config.mem_cost}`],
  };
  return credential("firebase-scrypt", config.rounds, { ...salted(bytes, fromBase64(salt)), additionalParameters });
}

/** Converts a Firebase hash exported by Clerk, which appends the Firebase project's hash parameters to each hash. */
function firebaseHashFromClerk(text: string): ConvertedCredential {
  const [hash = "", salt = "", base64_signer_key, base64_salt_separator, rounds, mem_cost] = text.split("$");
  const { data } = hashConfig.safeParse({ base64_signer_key, base64_salt_separator, rounds, mem_cost });
  return data ? firebaseHash(hash, salt, data) : UNKNOWN_HASH;
}

/**
 * Converts a password hash whose prefix identifies its algorithm. `hasher` is the import file's name for the algorithm,
 * if the file gives one.
 */
export function convertHash(text: string, hasher = ""): ConvertedCredential {
  if (hasher === "clerk scrypt_firebase") return firebaseHashFromClerk(text);
  // Peppered and pre-hashed bcrypt hashes look like plain bcrypt, but no password would match them in Keycloak.
  if (/pepper|bcrypt_sha/.test(hasher)) return UNKNOWN_HASH;
  return bcrypt(text) ?? argon2(text) ?? pbkdf2(text, hasher) ?? UNKNOWN_HASH;
}
