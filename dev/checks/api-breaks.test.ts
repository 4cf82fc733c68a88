import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { describeApi } from "../openapi.ts";
import { findBreakingChanges } from "./api-breaks.ts";

const released = (release = "d20552e") => JSON.parse(readFileSync(`released/${release}/openapi.json`, "utf8"));

it.each(readdirSync("released"))("makes no breaking change to the API of release %s", (release) => {
  expect(findBreakingChanges(released(release), describeApi())).toEqual([]);
});

const users = (api) => api.paths["/api/v1/users"].get;
const user = (api) => api.components.schemas.User;
const limit = (api) => users(api).parameters.find(({ name }) => name === "limit");

it.each([
  ["GET /api/v1/users is gone", (api) => delete api.paths["/api/v1/users"]],
  ["GET /api/v1/users 200.data[].email is gone", (api) => delete user(api).properties.email],
  [
    "GET /api/v1/users 200.data[].id has another type",
    (api) => Object.assign(user(api).properties.id, { type: ["string", "null"] }),
  ],
  ["GET /api/v1/users 200.data[].id is now optional", (api) => user(api).required.shift()],
  ["GET /api/v1/users parameters.limit is now required", (api) => Object.assign(limit(api), { required: true })],
  ["GET /api/v1/users parameters.limit takes less", (api) => Object.assign(limit(api).schema, { maximum: 10 })],
])("reports the breaking change: %s", (expected, change) => {
  const current = released();
  change(current);
  expect(findBreakingChanges(released(), current)).toContain(expected);
});
