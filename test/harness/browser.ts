import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { findProgram } from "../../dev/build/tools.ts";
import { newAddress } from "./sign-in.ts";

async function launch() {
  // The headless shell first: the full browser builds a whole profile for each context.
  const names = ["chromium-headless-shell", "chromium", "chromium-browser"];
  const installed = process.env.CLOAKSYNC_CHROMIUM || names.map((name) => findProgram(name)).find(Boolean);
  const executablePath = installed ?? (await (await import("@sparticuz/chromium")).default.executablePath());
  // The pages under test are all on loopback, and the browser has no business anywhere else.
  const args = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"];
  return chromium.launch({ executablePath, args });
}

let browser: ReturnType<typeof launch> | undefined;

/** A page in a browser that has never been anywhere. */
export async function newPage(options = {}) {
  browser ??= launch();
  const context = await (await browser).newContext({
    extraHTTPHeaders: { "x-forwarded-for": newAddress() },
    ...options,
  });
  context.setDefaultTimeout(Number(process.env.TEST_TIMEOUT ?? 30_000));
  onTestFinished(async ({ task }) => {
    for (const page of task.result?.state === "fail" ? context.pages() : []) {
      const text = await page.locator("body").innerText().catch(String);
      process.stderr.write(`${task.name}\n  ended at ${page.url().split("?")[0]}: ${text.replace(/\s+/g, " ")}\n`);
    }
    await context.close();
  });
  return context.newPage();
}
