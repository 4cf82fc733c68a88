import { expect, it } from "vitest";
import { z } from "zod";
import { Vault } from "./vault.ts";

const vault = new Vault("one");

it("decrypts only an unmodified value that was encrypted with the same key and purpose", () => {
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

it("decrypts with an old key, and encrypts with the current one", () => {
  const [changed, alone] = [new Vault("two", ["one"]), new Vault("two")];
  const sealed = vault.seal("cookie", "token");
  const resealed = changed.reseal("cookie", sealed) ?? "";
  expect(changed.open("cookie", sealed, z.string())).toBe("token");
  expect(alone.open("cookie", resealed, z.string())).toBe("token");
  expect([changed.reseal("cookie", resealed), alone.reseal("cookie", sealed)]).toEqual([resealed, undefined]);
  expect(changed.hash("ip", "x")).toBe(alone.hash("ip", "x"));
  expect(changed.hash("ip", "x", vault.keys[0].id)).toBe(vault.hash("ip", "x"));
});
