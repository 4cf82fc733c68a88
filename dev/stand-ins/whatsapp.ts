import { json, Router } from "express";
import { z } from "zod";
import { listPage } from "./page.ts";
import type { Fields } from "./social.ts";

/** Phone number endings that simulate failures: the message is rejected, or it is accepted but never delivered. */
const [REFUSED, UNDELIVERED] = ["0000400", "0000404"];

/**
 * A mock of the WhatsApp Cloud API's messages endpoint for one authentication template, plus a page of the messages
 * sent.
 */
export function whatsAppStandIn(env: Fields): Router {
  const parameters = z.tuple([z.object({ type: z.literal("text"), text: z.string().max(15) })]);
  const message = z.object({
    messaging_product: z.literal("whatsapp"),
    type: z.literal("template"),
    to: z.string().regex(/^\+?\d{8,15}$/),
    template: z.object({
      name: z.literal(env.WHATSAPP_TEMPLATE),
      language: z.object({ code: z.enum(["en_US", "es"]) }),
      components: z
        .tuple([
          z.object({ type: z.literal("body"), parameters }),
          z.object({ type: z.literal("button"), sub_type: z.literal("url"), index: z.literal("0"), parameters }),
        ])
        .refine(([body, button]) => body.parameters[0].text === button.parameters[0].text),
    }),
  });
  const inbox: { to: string; code: string; language: string }[] = [];
  return Router()
    .post(`/:version/${env.WHATSAPP_PHONE_NUMBER_ID}/messages`, json(), (request, response) => {
      if (request.get("authorization") !== `Bearer ${env.WHATSAPP_ACCESS_TOKEN}`)
        return response.status(401).json({ error: { code: 190 } });
      const { data } = message.safeParse(request.body);
      if (!data) return response.status(400).json({ error: { code: 100 } });
      if (data.to.endsWith(REFUSED))
        return response.status(400).json({ error: { code: 131030, message: `${data.to} is not in the allowed list` } });
      // An undelivered message still gets a success response. The real API reports the failure later, and only to a
      // webhook.
      if (!data.to.endsWith(UNDELIVERED))
        inbox.unshift({
          to: data.to,
          code: data.template.components[0].parameters[0].text,
          language: data.template.language.code,
        });
      return response.json({ messaging_product: "whatsapp", messages: [{ id: `wamid.${inbox.length}` }] });
    })
    .get("/inbox", (_request, response) => response.json(inbox))
    .get("/", (_request, response) =>
      response.send(
        listPage(
          "Stand-in for WhatsApp",
          inbox.map(({ to, code }) => `${to}: ${code}`),
        ),
      ),
    );
}
