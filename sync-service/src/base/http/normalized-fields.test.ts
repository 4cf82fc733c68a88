import { expect, it } from "vitest";
import { email, line, phone, timezone } from "./normalized-fields.ts";

it.each([
  "+34 612 345 678",
  "0034-612-345-678",
  "(+34) 612.345.678",
  "\u202a+34\u00a0612\u2011345\u2011678\u202c",
  "＋３４６１２３４５６７８",
  "+٣٤ ٦١٢٣٤٥٦٧٨",
])("normalises the phone number %s", (input) => expect(phone.parse(input)).toBe("+34612345678"));

it.each([
  [phone, "612 345 678"],
  [phone, "+34 612"],
  [phone, "+34 612 345 678 ext 9"],
  [email, "a@b.test, c@d.test"],
  [email, "a@b.test\nBcc: c@d.test"],
  [email, "Ada <a@b.test>"],
  [timezone, "Europe/Atlantis"],
  [line(5), "   "],
  [line(5), "a\tb"],
])("refuses bad input %#", (field, input) => expect(field.safeParse(input).success).toBe(false));

it("keeps a time zone's current name, and fixes its letter case", () => {
  expect(["Asia/Kolkata", "europe/madrid"].map((input) => timezone.parse(input))).toEqual([
    "Asia/Kolkata",
    "Europe/Madrid",
  ]);
});
