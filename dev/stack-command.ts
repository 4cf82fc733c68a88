import { fail, UserFacingError } from "./progress.ts";
import { ACTIONS, controlRequest, sendControlRequest } from "./stack/control.ts";
import { readDescription } from "./stack/description.ts";

try {
  const [action, part] = process.argv.slice(2);
  const { data } = controlRequest.safeParse({ action, part });
  if (!data)
    throw new UserFacingError(`Usage: npm run stack -- <${ACTIONS.join("|")}> <database|broker|keycloak|service|mail>`);
  await sendControlRequest(readDescription(), data);
} catch (error) {
  fail(error);
}
