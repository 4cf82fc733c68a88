import { expect, it } from "vitest";
import { digitsOf } from "./digits.ts";

it.each(["012 789", "012-789\n", "０１２７８９", "٠١٢٧٨٩", "०१२७८९"])(
  "normalises the code %j to ASCII digits",
  (typed) => expect(digitsOf(typed)).toBe("012789"),
);
