import { z } from "zod";
import en from "../../../catalogues/en.json" with { type: "json" };
import { catalogueOf, type Message, translatorFor, type Values } from "../../../catalogues/format.ts";

export type { Message };

type Section = "api" | "app" | "mail";
export type MessageId = { [Name in Section]: `${Name}.${keyof (typeof en)[Name] & string}` }[Section];

export const message = (id: MessageId, values?: Values): Message => ({ id, values });

export const messageSchema: z.ZodType<Message, Message> = z
  .object({
    id: z.string(),
    values: z.record(z.string(), z.union([z.string(), z.number(), z.lazy(() => messageSchema)])).optional(),
  })
  .meta({ id: "Message", description: "A translatable text: its id in the message catalogues, and its parameters." });

/**
 * A translatable message, or English text without a message id: from zod, from Keycloak, or from a row that an earlier
 * release stored.
 */
export type Sentence = Message | string;

const builtInEnglish = translatorFor("en", { en: catalogueOf({ api: en.api, mail: en.mail }) });

/**
 * Formats a sentence with the built-in English catalogue. It ignores an installation's custom catalogues, because
 * programs and logs depend on this text too.
 */
export const english = (sentence: Sentence): string =>
  typeof sentence === "string" ? sentence : builtInEnglish.format(sentence);

const IDS_BY_TEXT = new Map(
  Object.entries(en.api).flatMap(([key, text]) => (text.includes("{") ? [] : [[text, `api.${key}`]])),
);

/**
 * Converts a sentence to a message. English text that exactly matches a catalogue entry gets that entry's id, and any
 * other text is wrapped in `api.verbatim`.
 */
export function toMessage(sentence: Sentence): Message {
  if (typeof sentence !== "string") return sentence;
  const id = IDS_BY_TEXT.get(sentence);
  return id ? { id } : message("api.verbatim", { text: sentence });
}

/** Encodes a sentence for a text column: a message as JSON, and English text as it is, like earlier releases did. */
export const toStored = (sentence: Sentence): string =>
  typeof sentence === "string" ? sentence : JSON.stringify(sentence);

export const fromStored = (stored: string): Message =>
  stored.startsWith('{"id":') ? messageSchema.parse(JSON.parse(stored)) : toMessage(stored);
