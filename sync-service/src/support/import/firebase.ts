import { JSONParser, TokenType } from "@streamparser/json";
import { z } from "zod";
import { type Entry, FileError, splitName, toEntry, toProblem } from "./person.ts";

const PROVIDERS = [
  { provider: "google", id: "google.com", column: 7 },
  { provider: "apple", id: "apple.com", column: 28 },
];

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);

const exported = z.object({
  localId: z.string().min(1),
  email: text,
  emailVerified: z.boolean().optional(),
  passwordHash: text,
  salt: text,
  displayName: text,
  phoneNumber: text,
  disabled: z.boolean().optional(),
  providerUserInfo: z.array(z.object({ providerId: z.string(), rawId: text })).default([]),
});

function fromUser(line: number, value: unknown): Entry {
  const { data: user, error } = exported.safeParse(value);
  if (!user) return toProblem(line, error);
  return toEntry(line, {
    firebaseUid: user.localId,
    email: user.email,
    emailVerified: user.emailVerified,
    enabled: !user.disabled,
    ...splitName(user.displayName),
    phone: user.phoneNumber,
    password: user.passwordHash ? { hash: user.passwordHash, salt: user.salt } : undefined,
    links: PROVIDERS.flatMap(({ provider, id }) => {
      const subject = user.providerUserInfo.find(({ providerId }) => providerId === id)?.rawId;
      return subject ? { provider, subject } : [];
    }),
  });
}

/** Firebase's CSV has no header, and at least 26 columns. */
export function isFirebaseRow(cells: string[]): boolean {
  return cells.length >= 26 && /^(true|false|)$/i.test(cells[2] ?? "");
}

export function fromFirebaseRow(line: number, cells: string[]): Entry {
  if (!isFirebaseRow(cells)) return { line, problem: "This is not a row of a Firebase export" };
  const [localId, email, verified, passwordHash, salt, displayName] = cells;
  return fromUser(line, {
    localId,
    email,
    passwordHash,
    salt,
    displayName,
    emailVerified: verified?.toLowerCase() === "true",
    phoneNumber: cells[25],
    disabled: cells[26]?.toLowerCase() === "true",
    providerUserInfo: PROVIDERS.map(({ id, column }) => ({ providerId: id, rawId: cells[column] })),
  });
}

export async function* readFirebaseJson(chunks: AsyncIterable<string>): AsyncGenerator<Entry> {
  const parser = new JSONParser({ paths: ["$.users.*"], keepStack: false });
  const entries: Entry[] = [];
  const at = { line: 1, depth: 0, userLine: 1, sawUsers: false };
  parser.onToken = ({ token, value }) => {
    if (at.depth === 1 && value === "users") at.sawUsers = true;
    if (at.depth === 2) at.userLine = at.line;
    if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) at.depth++;
    if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) at.depth--;
  };
  parser.onValue = ({ value }) => entries.push(fromUser(at.userLine, value));
  for await (const chunk of chunks) {
    for (const part of chunk.split(/(?<=\n)/)) {
      try {
        if (!parser.isEnded || part.trim()) parser.write(part);
      } catch {
        // The parser's own message would quote the file, which holds password hashes.
        throw new FileError(`line ${at.line} is not valid JSON`);
      }
      if (part.endsWith("\n")) at.line++;
    }
    yield* entries.splice(0);
  }
  if (!parser.isEnded) throw new FileError(`the JSON breaks off at line ${at.line}`);
  if (!at.sawUsers) throw new FileError('it has no list "users", as a Firebase export has');
}
