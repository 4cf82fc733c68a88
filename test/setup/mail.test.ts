import { expect, it, onTestFinished, vi } from "vitest";
import { translatorFor } from "../../catalogues/format.ts";
import { SHIPPED } from "../../sync-service/src/accounts/texts/catalogues.ts";
import { mailContent, render } from "../../sync-service/src/base/mail/message.ts";
import { mailJob } from "../../sync-service/src/base/mail/send.ts";
import { vaultOf } from "../../sync-service/src/base/runtime/vault.ts";
import { startSmtp } from "../harness/smtp.ts";
import { stack } from "../harness/stack.ts";

const TO = "sender@relay.example.test";

/** Runs the mail job once against a mock SMTP server. A `failure` in the result means that the job would be retried. */
async function attempt(behaviour) {
  const [smtp, vault, warn] = [await startSmtp(behaviour), vaultOf(stack.service.settings), vi.fn()];
  onTestFinished(smtp.close);
  const { run } = mailJob({
    vault,
    log: { warn },
    smtp: { url: smtp.url.replace("//", "//user:password@"), from: "from@example.test" },
    letterhead: { name: "Test" },
    catalogues: SHIPPED,
  });
  const sealed = vault.seal("mail", { to: TO, subject: "Hello", paragraphs: [] });
  const failure = await run({ id: "1", sealed }, { number: 1 }).then(
    () => undefined,
    (error) => error,
  );
  return { smtp, failure, logged: JSON.stringify(warn.mock.calls) };
}

it("delivers to a server that accepts", async () => {
  expect(await attempt("accept")).toMatchObject({ failure: undefined, smtp: { accepted: [TO] }, logged: "[]" });
});

it("renders a mail that an earlier release queued as finished text, and one that is queued as messages", () => {
  const rendered = (content) => {
    const mail = mailContent.parse({ to: TO, language: "es", ...content });
    return render(mail, translatorFor(mail.language, SHIPPED), { name: "Test" });
  };
  const earlier = rendered({ subject: "Tienes una invitación a l'{x} <b>", paragraphs: ["Te damos la bienvenida"] });
  const subject = { id: "mail.invitation.subject", values: { tenant: "l'{x} <b>" } };
  expect(rendered({ subject, paragraphs: [{ id: "mail.welcome.subject" }] })).toEqual(earlier);
  expect(earlier.html).toMatch(/lang="es".*l&#39;\{x\} &#60;b&#62;/s);
});

it.each([
  { RCPT: `550 No such user <${TO}>` },
  { RCPT: `550 5.1.1 <${TO}>: Recipient address rejected: User unknown in relay recipient table` },
  { RCPT: "552 5.2.2 Mailbox full" },
  { ".": "554 5.7.1 Message rejected as spam" },
])("drops a mail after %o, and logs that without the address", async (replies) => {
  const { failure, logged } = await attempt(replies);
  expect(failure).toBeUndefined();
  expect(logged).toContain("refused");
  expect(logged).not.toContain(TO);
});

it.each([
  { RCPT: "450 4.2.0 Greylisted" },
  { AUTH: "535 5.7.8 Bad credentials" },
  { MAIL: "550 Not allowed" },
  { RCPT: "530 5.7.0 Must issue a STARTTLS command first" },
  { RCPT: `554 5.7.1 <${TO}>: Relay access denied` },
  { RCPT: `554 5.7.1 <${TO}>: Recipient address rejected: Access denied` },
  { RCPT: "553 5.7.1 <from@example.test>: Sender address rejected: not owned by user" },
  { ".": "554 Message rejected: Email address is not verified" },
  { ".": "550 5.4.5 Daily user sending limit exceeded" },
])("retries a mail after %o, which time or the operator can fix", async (replies) => {
  expect((await attempt(replies)).failure.message).toContain(Object.values(replies)[0]);
});

it.each(["stall", "drip"])(
  "hangs up on a server that greets and then goes on to %s",
  { timeout: 10_000 },
  async (how) => {
    const soon = AbortSignal.timeout(300);
    const timeout = vi.spyOn(AbortSignal, "timeout").mockReturnValue(soon);
    onTestFinished(() => timeout.mockRestore());
    const { smtp, failure } = await attempt(how);
    expect(failure.message).toBe("The mail server did not take the mail within 30 seconds");
    await expect.poll(smtp.openConnections).toBe(0);
  },
);
