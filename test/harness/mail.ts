import { expect } from "vitest";
import { eventually, stack } from "./stack.ts";

export async function mailsTo(address, subject = /./) {
  const all = await (await fetch(`${stack.mailUrl}/api/email?to.address=${encodeURIComponent(address)}`)).json();
  return all
    .filter((mail) => mail.to[0].address === address && subject.test(mail.subject))
    .sort((a, b) => a.time.localeCompare(b.time));
}

export const linkIn = (mail) => /http\S+/.exec(mail.text)[0];

/** Waits for the nth mail to this address whose subject matches, and returns it. */
export const mailTo = (address, subject?, nth = 1) =>
  eventually(async () => (await mailsTo(address, subject))[nth - 1] ?? expect.fail(`No mail ${subject} to ${address}`));
