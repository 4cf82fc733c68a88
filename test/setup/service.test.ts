import { expect, it } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { apiAs, backend } from "../harness/api.ts";
import { cloaksync } from "../harness/service.ts";
import { controlPart, logOf, stack, startSpare, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it.each([
  ["DATABASE_URL", ""],
  ["DATABASE_URL", "mysql://root:marker@127.0.0.1/db"],
  ["DATABASE_URL", stack.databaseUrl.replace(/:[^:@]+@/, ":marker@")],
  ["AMQP_URL", "marker"],
  ["PORT", "http"],
  ["KEYCLOAK_REALM", "no-such-realm"],
  ["KEYCLOAK_CLIENT_SECRET", "marker"],
])("refuses to start with a wrong %s, and names it but not its value", async (name, value) => {
  const { code, stdout, stderr } = await cloaksync(["serve"], { [name]: value });
  expect(code).toBe(2);
  expect(stderr).toContain(name);
  expect(stdout + stderr).not.toContain("marker");
});

it("asks for the migrations when the database lacks them", async () => {
  const { code, stderr } = await cloaksync(["serve"], {
    DATABASE_URL: await ensureDatabase(stack.databaseUrl, "blank"),
  });
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining("cloaksync migrate") });
});

it("logs a request under its id, without its token or query", async () => {
  const [requestId, token] = [unique("request"), await backend.token()];
  await apiAs(token, { headers: { "x-request-id": requestId } }).get("/users?email=marker@example.test");
  await expect.poll(() => logOf("service")).toContain(requestId);
  expect(logOf("service")).not.toContain(token);
  expect(logOf("service")).not.toContain("marker@example.test");
});

it("logs no warning from Node about leaked event listeners", () => {
  expect(logOf("service")).toContain('"consuming"');
  expect(logOf("service")).not.toContain("MaxListenersExceededWarning");
});

it("stops gracefully when asked", ALONE, async () => {
  await startSpare("second-service");
  await controlPart("stop", "second-service");
  // Start-up work that was still running may log other lines between "stopping" and "stopped".
  expect(logOf("second-service").split('"listening"').at(-1)).toMatch(/"stopping".*"stopped"}\n$/s);
});
