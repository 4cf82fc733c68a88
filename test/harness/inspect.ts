import { source as axeSource } from "axe-core";
import { expect } from "vitest";

const OTHER_VIEWS = [
  { name: "phone-light", width: 320, height: 700, colorScheme: "light" },
  { name: "desktop-dark", width: 1100, height: 760, colorScheme: "dark" },
];

const VIEWS = [
  ...(process.env.SCREENSHOTS ? OTHER_VIEWS : []),
  { name: "phone", width: 320, height: 700, colorScheme: "dark" },
  { name: "desktop", width: 1100, height: 760, colorScheme: "light" },
];

/**
 * Waits for the heading, and then checks the page for accessibility violations (with axe) and horizontal overflow, as a
 * dark phone view and a light desktop view. If SCREENSHOTS names a folder, two more views are checked, and a screenshot
 * of each view is saved there.
 */
export async function inspect(page, name, heading) {
  await page.getByRole("heading", { name: heading }).first().waitFor();
  await expect.poll(() => page.getByText(/^(Loading|Cargando)…$/).count()).toBe(0);
  await page.evaluate(axeSource);
  for (const { name: view, colorScheme, ...size } of VIEWS) {
    await Promise.all([page.setViewportSize(size), page.emulateMedia({ colorScheme })]);
    // Scripts on the page learn of the new colour scheme only when the next frame is drawn, so wait for that frame.
    await page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))");
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: `${process.env.SCREENSHOTS}/${view}-${name}.png`, fullPage: true });
    const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
    expect(
      violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
      `${name}, ${view}`,
    ).toEqual([]);
    expect(await page.evaluate("document.documentElement.scrollWidth"), `${name}, ${view}`).toBeLessThanOrEqual(
      size.width,
    );
  }
}
