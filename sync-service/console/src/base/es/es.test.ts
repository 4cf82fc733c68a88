import { expect, it } from "vitest";
import { readSources } from "../../../../../dev/checks/layout.ts";
import { es } from "./index.ts";
import { names } from "./names.ts";
import { service } from "./service.ts";

const textIn = (folder) =>
  Object.entries(readSources(folder))
    .flatMap(([path, text]) => (path.includes("/es/") ? [] : text))
    .join("\n");

it("has the same placeholders in both languages", () => {
  const placeholders = (text) => `${text.match(/\{\d\}/g)?.sort()}`;
  expect(Object.entries(es).filter(([english, spanish]) => placeholders(english) !== placeholders(spanish))).toEqual(
    [],
  );
});

it("translates nothing that no page says", () => {
  const pages = textIn("sync-service/console/src");
  expect(
    Object.keys(es).filter((text) => !(text in names || text in service || pages.includes(JSON.stringify(text)))),
  ).toEqual([]);
});

it("translates only sentences that the service still sends", () => {
  const sources = textIn("sync-service/src");
  // The others are put together from parts, by zod or by a function of ours.
  const whole = Object.keys(service).filter((text) => !/^(Must be|Too|There is no such|\{0\} is)/.test(text));
  expect(whole.filter((text) => !text.split(/\{\d\}/).every((part) => sources.includes(part)))).toEqual([]);
});
