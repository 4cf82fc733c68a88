import { expect, it } from "vitest";
import { HASHES } from "../../../../test/harness/vendor-exports.ts";
import { credentialsOf } from "./credentials.ts";

it.each([
  [{ password: "5f4dcc3b5aa765d61d8327deb882cf99" }, "unknown kind"],
  [{ password: "typed in the clear" }, "unknown kind"],
  [{ password: HASHES.bcrypt.slice(0, -1) }, "unknown kind"],
  [{ password: HASHES.bcrypt, hasher: "clerk bcrypt_peppered" }, "unknown kind"],
  [{ password: HASHES.bcrypt.replace("$04$", "$31$") }, "bcrypt cost 15"],
  [{ password: HASHES.Django.replace("1000", "2000000000") }, "3,000,000 iterations"],
  [{ password: HASHES["argon2-cffi"].replace("m=1024", "m=4194304") }, "256 MiB"],
  [{ password: HASHES["argon2-cffi"].replace("t=2", "t=99999") }, "all passes"],
  [{ totp: "gAAAAAB0_encrypted" }, "base32"],
  [{ totp: "otpauth://hotp/a?secret=MFRGGZDFMZTWQ2LK&counter=1" }, "base32"],
])("leaves %j out, with a warning that does not quote it", (secrets, cause) => {
  const { credentials, warnings } = credentialsOf(secrets, undefined);
  expect([credentials, warnings]).toEqual([[], [expect.stringContaining(cause)]]);
  expect(warnings[0]).not.toContain(secrets.password ?? secrets.totp);
});

it("gives no warning for Django's marker of an account without a password", () => {
  expect(credentialsOf({ password: "!k3Jd9sLq" }, undefined)).toEqual({ credentials: [], warnings: [] });
});
