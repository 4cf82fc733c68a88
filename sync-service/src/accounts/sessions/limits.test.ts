import { expect, it } from "vitest";
import { readConfig } from "../config.ts";
import { sessionsOverLimit } from "./limits.ts";

const config = { ...readConfig(), maxSessions: 2 };
const sessions = (...apps) => apps.map((clients, index) => ({ id: `${index}`, apps: clients }));

it("neither counts nor ends a session used by a client that is not in cloaksync.yaml", () => {
  expect(
    sessionsOverLimit(sessions(["shop"], ["console"], ["shop"], ["console"], ["console", "shop"], ["console"]), config),
  ).toEqual(["5"]);
});
