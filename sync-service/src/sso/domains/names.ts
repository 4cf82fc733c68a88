import { domainToASCII } from "node:url";
import { parse } from "tldts";
import { fieldErrors, invalidInput, Problem } from "../../base/http/problem.ts";
import { type MessageId, message } from "../../base/messages.ts";

/** Public mail services that are matched by name under any suffix, such as yahoo.com and yahoo.co.uk. */
const PUBLIC_MAIL_NAMES = new Set(
  "aol fastmail gmail gmx googlemail hotmail icloud laposte libero live mailinator msn outlook proton protonmail rediffmail rocketmail seznam tutanota yahoo yandex ymail".split(
    " ",
  ),
);

const PUBLIC_MAIL_DOMAINS = new Set(
  `126.com 163.com appleid.com att.net bol.com.br btinternet.com comcast.net daum.net duck.com email.com free.fr hey.com mac.com
  mail.com mail.ru me.com naver.com orange.fr pm.me qq.com sina.com t-online.de tuta.com uol.com.br verizon.net web.de wp.pl ya.ru zoho.com zohomail.com`.split(
    /\s+/,
  ),
);

/** Extracts the domain from what a user typed, which may be a URL or an email, and returns it in lower-case ASCII. */
export function normalizeDomain(input: string): string {
  const host = input
    .trim()
    .replace(/^[a-z]+:\/\//i, "")
    .replace(/[/?#].*/, "")
    .replace(/^.*@/, "")
    .replace(/:\d+$/, "");
  const name = domainToASCII(host).replace(/\.$/, "");
  if (name.length > 253 || !/^([a-z\d]([a-z\d-]{0,61}[a-z\d])?\.)+[a-z][a-z\d-]+$/.test(name))
    throw invalidInput({ domain: [message("api.field.domain")] });
  return name;
}

export function isReserved(domain: string, reservedDomains: string[]): boolean {
  return reservedDomains.some((reserved) => `.${domain}`.endsWith(`.${reserved}`));
}

export function checkClaimable(domain: string, reservedDomains: string[]): void {
  const refuse = (id: MessageId) => {
    const reason = message(id, { domain });
    const members = fieldErrors({ domain: [reason] });
    return new Problem(400, "DOMAIN_NOT_ALLOWED", message("api.domainNotAllowed", { reason }), { members });
  };
  const parts = parse(domain, { allowPrivateDomains: true });
  if (isReserved(domain, reservedDomains)) throw refuse("api.field.reservedDomain");
  if (!parts.domain) throw refuse("api.field.publicSuffix");
  if (PUBLIC_MAIL_DOMAINS.has(parts.domain) || PUBLIC_MAIL_NAMES.has(parts.domainWithoutSuffix ?? ""))
    throw refuse("api.field.publicDomain");
}
