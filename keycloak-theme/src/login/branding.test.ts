import { expect, it } from "vitest";
import { safeBrandingOf } from "./branding.ts";

it("uses black text on a light colour and white text on a dark one", () => {
  expect(["#ffcc00", "#003366"].map((color) => safeBrandingOf({ color }).accent["--on-accent"])).toEqual([
    "#000",
    "#fff",
  ]);
});

it.each([
  ["red;background:url(//evil.test)", "https://evil.test/logo.png"],
  ["#fff", "data:image/svg+xml;base64,PHN2Zz4="],
])("ignores the invalid colour %s and the unsafe logo %s", (color, logo) =>
  expect(safeBrandingOf({ color, logo })).toEqual({}),
);
