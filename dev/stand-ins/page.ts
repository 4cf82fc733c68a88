import { escapeHtml } from "../../sync-service/src/base/runtime/html.ts";

function frame(title: string, content: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${escapeHtml(title)}</title>
<body style="max-width:26rem;margin:3rem auto;padding:0 1rem;font:16px/1.5 system-ui"><main><h1>${escapeHtml(title)}</h1>
<p style="padding:.6rem;background:#fdf3dc">This is a stand-in on your own machine. It takes your word for everything.</p>${content}</main></body></html>`;
}

/** Renders a form with a text input for each entry of `fields`, labelled with the key and prefilled with the value. */
export function formPage(title: string, action: string, fields: Record<string, string>, note = ""): string {
  const inputs = Object.entries(fields).map(
    ([name, value]) =>
      `<p><label>${name}<br><input style="width:100%;padding:.4rem" name="${name}" value="${escapeHtml(value)}"></label></p>`,
  );
  const buttons = '<button>Continue</button> <button name="cancel" value="true">Cancel</button>';
  return frame(
    title,
    `<p style="white-space:pre-line">${escapeHtml(note)}</p><form method="post" action="${escapeHtml(action)}">${inputs.join("")}${buttons}</form>`,
  );
}

export function listPage(title: string, lines: string[]): string {
  return frame(title, `<ul>${lines.map((line) => `<li>${escapeHtml(line)}</li>`).join("")}</ul>`);
}

/** Renders a page that posts these fields to `action` as soon as it loads. */
export function postingPage(action: string, fields: Record<string, string>): string {
  const inputs = Object.entries(fields).map(
    ([name, value]) => `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`,
  );
  return `<!doctype html><body onload="document.forms[0].submit()"><form method="post" action="${escapeHtml(action)}">${inputs.join("")}</form>`;
}
