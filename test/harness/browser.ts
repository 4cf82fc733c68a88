import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { findProgram } from "../../dev/build/tools.ts";
import { newAddress } from "./sign-in.ts";

async function launch() {
  // Prefer the headless shell, which is faster: the full browser builds a whole profile for each context.
  const names = ["chromium-headless-shell", "chromium", "chromium-browser"];
  const installed = process.env.CLOAKSYNC_CHROMIUM || names.map((name) => findProgram(name)).find(Boolean);
  const executablePath = installed ?? (await (await import("@sparticuz/chromium")).default.executablePath());
  // Every page under test is on loopback, so block the browser from reaching any other host.
  const args = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"];
  return chromium.launch({ executablePath, args });
}

let browser: ReturnType<typeof launch> | undefined;

/** Opens a page in a new browser context, with no cookies or storage and with its own IP address for rate limits. */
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
