import { Advice, fail } from "./progress.ts";
import { ACTIONS, order, sendOrder } from "./stack/control.ts";
import { readDescription } from "./stack/description.ts";

try {
  const [action, part] = process.argv.slice(2);
  const { data } = order.safeParse({ action, part });
  if (!data) throw new Advice(`Usage: npm run stack -- <${ACTIONS.join("|")}> <database|broker|keycloak|service|mail>`);
  await sendOrder(readDescription(), data);
} catch (error) {
  fail(error);
}
