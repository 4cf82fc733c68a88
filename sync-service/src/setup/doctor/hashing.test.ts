import { expect, it } from "vitest";
import { hashingWeakness } from "./hashing.ts";

const argon2 = (memory, hashIterations) => ({
  algorithm: "argon2",
  hashIterations,
  additionalParameters: { memory: [`${memory}`] },
});

it("accepts the documented Argon2 parameters or stronger ones, and warns of weaker ones", () => {
  expect([argon2(65_536, 3), argon2(131_072, 4)].map(hashingWeakness)).toEqual([undefined, undefined]);
  expect(
    [argon2(7168, 5), argon2(65_536, 2), { algorithm: "pbkdf2-sha512", hashIterations: 210_000 }].map(hashingWeakness),
  ).toEqual([
    expect.stringContaining("7168 KiB and 5 passes"),
    expect.stringContaining("2 passes"),
    expect.stringContaining("pbkdf2-sha512"),
  ]);
});
