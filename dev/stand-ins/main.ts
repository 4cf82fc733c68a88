import express from "express";
import { apple, google, telegram } from "./manners.ts";
import { listPage } from "./page.ts";
import { socialStandIn } from "./social.ts";
import { whatsAppStandIn } from "./whatsapp.ts";

const { env } = process;
const baseUrl = env.STAND_INS_URL ?? "";
const app = express();
const form = express.urlencoded();

for (const [name, manner] of Object.entries({ google, apple, telegram }))
  app.use(`/${name}`, form, await socialStandIn(manner(baseUrl, env)));
app.use("/whatsapp", whatsAppStandIn(env));
app.get("/", (_request, response) =>
  response.send(listPage("Stand-ins", [`WhatsApp's messages: ${baseUrl}/whatsapp`])),
);
app.listen(Number(new URL(baseUrl).port), "127.0.0.1");
