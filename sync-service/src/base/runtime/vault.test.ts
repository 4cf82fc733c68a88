import { expect, it } from "vitest";
import { z } from "zod";
import { Vault } from "./vault.ts";

const vault = new Vault("one");

it("opens only what it sealed itself, for that purpose, unchanged", () => {
  const sealed = vault.seal("cookie", "token");
  expect(vault.open("cookie", sealed, z.string())).toBe("token");
  const refused = [
    vault.open("mail", sealed, z.string()),
    new Vault("two").open("cookie", sealed, z.string()),
    vault.open("cookie", sealed.slice(0, -2), z.string()),
    vault.open("cookie", "", z.string()),
  ];
  expect(refused).toEqual([undefined, undefined, undefined, undefined]);
});

it("hashes differently for another key or purpose", () => {
  expect(
    new Set([vault.hash("ip", "x"), vault.hash("device", "x"), new Vault("two").hash("ip", "x"), vault.hash("ip", "x")])
      .size,
  ).toBe(3);
});
