import { z } from "zod";

export const message = z.object({
  to: z.string(),
  subject: z.string(),
  paragraphs: z.array(z.string()),
  action: z.object({ label: z.string(), url: z.string() }).optional(),
});

/** Every field is plain text, whoever wrote it. */
export type Message = z.output<typeof message>;

const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** In the look of the hosted pages' mails. */
export function render({ subject, paragraphs, action }: Message): { subject: string; text: string; html: string } {
  const button =
    "display:inline-block;padding:12px 20px;border-radius:8px;background:#3b4fd8;color:#fff;font-weight:600;text-decoration:none";
  const content = [
    `<h1 style="margin:0 0 16px;font-size:20px">${escapeHtml(subject)}</h1>`,
    ...paragraphs.map((paragraph) => `<p style="margin:0 0 16px">${escapeHtml(paragraph)}</p>`),
    action ? `<a href="${escapeHtml(action.url)}" style="${button}">${escapeHtml(action.label)}</a>` : "",
  ];
  return {
    subject: subject.replace(/\s+/g, " "),
    text: [...paragraphs, ...(action ? [`${action.label}: ${action.url}`] : [])].join("\n\n"),
    html: `<!doctype html><html lang="en"><body style="margin:0;padding:32px 16px;background:#f4f5f9;color:#171a2b;font:16px/1.5 system-ui,sans-serif">
<div style="max-width:440px;margin:auto;padding:32px;border-radius:14px;background:#fff">${content.join("\n")}</div></body></html>`,
  };
}
