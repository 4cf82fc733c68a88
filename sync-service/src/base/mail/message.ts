import { z } from "zod";
import type { Translator } from "../../../../catalogues/format.ts";
import { messageSchema, type Sentence } from "../messages.ts";
import { escapeHtml } from "../runtime/html.ts";

/** A translatable message, or a plain string, which is how Cloaksync versions 1 and 2 stored a queued mail's text. */
const sentence = z.union([messageSchema, z.string()]);

export const mailContent = z.object({
  to: z.string(),
  language: z.string().default("en"),
  subject: sentence,
  paragraphs: z.array(sentence),
  action: z.object({ label: sentence, url: z.string() }).optional(),
});

/** Every field is treated as plain text: `render` escapes any HTML in it, wherever the text came from. */
export type MailContent = z.output<typeof mailContent>;

/** The sender's branding, which every mail shows. */
export interface Letterhead {
  name: string;
  color: string | undefined;
  logoUrl: string | undefined;
}

/** The text colour for this background: black or white, whichever has the higher contrast by WCAG's formula. */
function textColorOn(color: string): string {
  const luminance = [0.2126, 0.7152, 0.0722].map((weight, index) => {
    const value = Number.parseInt(color.slice(1 + 2 * index, 3 + 2 * index), 16) / 255;
    return weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  });
  return luminance.reduce((sum, part) => sum + part) > 0.179 ? "#000" : "#fff";
}

/** Renders a mail as plain text and as HTML, styled to match the mails that our Keycloak theme sends. */
export function render(
  mail: MailContent,
  { language, format }: Translator,
  { name, color = "#3b4fd8", logoUrl }: Letterhead,
): { subject: string; text: string; html: string } {
  const text = (part: Sentence) => (typeof part === "string" ? part : format(part));
  const [subject, paragraphs] = [text(mail.subject), mail.paragraphs.map(text)];
  const action = mail.action && { ...mail.action, label: text(mail.action.label) };
  const button = `display:inline-block;padding:12px 20px;border-radius:8px;background:${color};color:${textColorOn(color)};font-weight:600;text-decoration:none`;
  const logo = logoUrl ? `<img src="${escapeHtml(logoUrl)}" alt="" height="36" style="vertical-align:middle"> ` : "";
  const content = [
    `<h1 style="margin:0 0 16px;font-size:20px">${escapeHtml(subject)}</h1>`,
    ...paragraphs.map((paragraph) => `<p style="margin:0 0 16px">${escapeHtml(paragraph)}</p>`),
    action ? `<a href="${escapeHtml(action.url)}" style="${button}">${escapeHtml(action.label)}</a>` : "",
  ];
  return {
    subject: subject.replace(/\s+/g, " "),
    text: [...paragraphs, ...(action ? [`${action.label}: ${action.url}`] : []), name].join("\n\n"),
    html: `<!doctype html><html lang="${language}"><body style="margin:0;padding:32px 16px;background:#f4f5f9;color:#171a2b;font:16px/1.5 system-ui,sans-serif">
<p style="margin:0 0 20px;text-align:center;font-weight:650">${logo}${escapeHtml(name)}</p>
<div style="max-width:440px;margin:auto;padding:32px;border-top:4px solid ${color};border-radius:14px;background:#fff">${content.join("\n")}</div></body></html>`,
  };
}
