// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { openChannel } from "../harness/broker.ts";
import { controlPart, stack, untilReady } from "../harness/stack.ts";
import { everyAdminChangeAppears, usersSurviveBrokerAndKeycloakCrash } from "./scenarios.ts";

describe("on the stack's own broker", () => {
  it("shows every kind of admin change in the API", everyAdminChangeAppears);

  it.runIf(stack.parts.includes("broker"))(
    "delivers users created during a broker outage, even if Keycloak crashes",
    () => usersSurviveBrokerAndKeycloakCrash("broker"),
  );

  it.runIf(stack.parts.includes("epmd"))("uses a quorum queue on RabbitMQ", async () => {
    const channel = await openChannel();
    channel.on("error", () => {});
    await expect(channel.assertQueue("cloaksync.cloaksync", { durable: true })).rejects.toThrow(/quorum/);
  });
});

describe.runIf(stack.parts.includes("qpid"))("on Qpid", () => {
  const swap = async (from, to) => {
    await controlPart("stop", from);
    await controlPart("start", to);
    await untilReady();
  };
  beforeAll(() => swap("broker", "qpid"));
  afterAll(() => swap("qpid", "broker"));

  it("shows every kind of admin change in the API", everyAdminChangeAppears);

  it("delivers users created during a broker outage, even if Keycloak crashes", () =>
    usersSurviveBrokerAndKeycloakCrash("qpid"));
});
