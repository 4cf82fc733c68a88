import { totpCode } from "./client/totp.ts";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

try {
  for (const { email, totpSecret } of Object.values(readDescription().users))
    if (totpSecret) console.log(`${totpCode(totpSecret)}  ${email}`);
} catch (error) {
  fail(error);
}
