import fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_MESSAGE_BYTES, readHint, realmSegment, UnreadableMessage } from "./messages.ts";

const hintOf = (body) => readHint(Buffer.from(JSON.stringify({ realmId: "r", ...body })));

it.each([
  ["users/u1", ["u1"], []],
  ["users//u1/role-mappings/realm", ["u1"], []],
  ["ui-ext/role-mapping-delete/roles/r1", [], [{ kind: "roles", id: "r1" }]],
  ["roles-by-id//r1/composites", [], [{ kind: "roles", id: "r1" }]],
  ["roles/sales/north/composites", [], [{ kind: "roles", name: "sales/north" }]],
  ["clients/c1/roles/reader/composites", [], [{ kind: "roles", name: "reader" }]],
  ["organizations/o1/members", [], []],
  [null, [], []],
])("reads the admin path %s", (resourcePath, userIds, references) => {
  expect(hintOf({ operationType: "DELETE", resourcePath })).toMatchObject({
    userIds,
    references,
    unspecifiedChange: false,
  });
});

it("does not backtrack over the slashes of an admin path", () => {
  const slashes = "/".repeat(100_000);
  const referencesIn = (resourcePath) => hintOf({ operationType: "DELETE", resourcePath }).references;
  expect(referencesIn(`roles${slashes}a${slashes}b`)).toEqual([]);
  expect(referencesIn(`roles${slashes}a${slashes}composites`)).toEqual([{ kind: "roles", name: "a" }]);
});

it("marks a realm change as unspecified unless the message lists what changed", () => {
  const changed = { roles: [], groups: ["g"], organizations: [], providers: [], settings: true };
  expect(hintOf({ userIds: [], realmChanged: true })).toMatchObject({ unspecifiedChange: true });
  expect(hintOf({ userIds: [], realmChanged: true, changed })).toMatchObject({
    unspecifiedChange: false,
    references: [{ kind: "groups", id: "g" }, { kind: "settings" }],
  });
});

it("replaces characters that PostgreSQL cannot store, but not surrogate pairs or escaped backslashes", () => {
  const body = String.raw`{"realmId":"r","type":"LOGIN","userId":"\u0000\ud800-\ud83d\ude00\\u0000"}`;
  expect(readHint(Buffer.from(body)).userIds).toEqual(["\ufffd\ufffd-😀\\u0000"]);
});

it("ignores a byte-order mark", () => {
  expect(readHint(Buffer.from('\ufeff{"realmId":"r","type":"LOGIN","userId":"u"}')).userIds).toEqual(["u"]);
});

it("throws UnreadableMessage, and no other error, for anything that is not an event", () => {
  const bodies = fc.oneof(
    fc.uint8Array(),
    fc.json().map((text) => Buffer.from(text)),
  );
  fc.assert(
    fc.property(bodies, (body) => void expect(() => readHint(body)).toThrow(UnreadableMessage)),
    { seed: 1 },
  );
  expect(() => readHint(Buffer.alloc(MAX_MESSAGE_BYTES + 1))).toThrow(/too large/);
});

it("writes a realm's name as the extension does", () => {
  expect(realmSegment("my re.alm-1é")).toBe("my_realm-1");
});
