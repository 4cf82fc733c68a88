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
  .meta({ id: "Message", description: "A sentence as its id in the catalogues, and the values of its parameters." });

/** A string is English that has come without an id: from zod, from Keycloak, or from a row of an earlier release. */
export type Sentence = Message | string;

const shipped = translatorFor("en", { en: catalogueOf({ api: en.api, mail: en.mail }) });

/** Always as shipped, whatever a team's catalogues say, since programs and logs read it too. */
export const english = (sentence: Sentence): string =>
  typeof sentence === "string" ? sentence : shipped.format(sentence);

const IDS = new Map(
  Object.entries(en.api).flatMap(([key, text]) => (text.includes("{") ? [] : [[text, `api.${key}`]])),
);

/** English that the catalogue has word for word gets its id, and any other is passed on as it is. */
export function toMessage(sentence: Sentence): Message {
  if (typeof sentence !== "string") return sentence;
  const id = IDS.get(sentence);
  return id ? { id } : message("api.verbatim", { text: sentence });
}

/** A text column holds a message as JSON, or the English sentence that an earlier release has stored. */
export const toStored = (sentence: Sentence): string =>
  typeof sentence === "string" ? sentence : JSON.stringify(sentence);

export const fromStored = (stored: string): Message =>
  stored.startsWith('{"id":') ? messageSchema.parse(JSON.parse(stored)) : toMessage(stored);
