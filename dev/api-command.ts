import { backendAccount } from "./accounts.ts";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

try {
  const stack = readDescription();
  const response = await fetch(`${stack.service.url}${process.argv[2] ?? "/api/v1/users"}`, {
    headers: { authorization: `Bearer ${await backendAccount(stack).token()}` },
  });
  console.log(JSON.stringify(await response.json(), null, 2));
  process.exitCode = response.ok ? 0 : 1;
} catch (error) {
  fail(error);
}
