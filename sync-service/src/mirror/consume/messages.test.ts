import fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_MESSAGE_BYTES, readHint, realmSegment, UnreadableMessage } from "./messages.ts";

const hintOf = (body) => readHint(Buffer.from(JSON.stringify({ realmId: "r", ...body })));

it.each([
  ["users/u1", "USER", ["u1"], false],
  ["users//u1/role-mappings/realm", "REALM_ROLE_MAPPING", ["u1"], false],
  ["ui-ext/role-mapping-delete/roles/r1", "REALM_ROLE_MAPPING", [], true],
  ["organizations/o1/members", "ORGANIZATION_MEMBERSHIP", [], false],
  [null, "REALM", [], true],
])("reads the admin path %s", (resourcePath, resourceType, userIds, realmChanged) => {
  expect(hintOf({ operationType: "UPDATE", resourcePath, resourceType })).toMatchObject({ userIds, realmChanged });
});

it("makes an id storable, and leaves real pairs and escaped backslashes alone", () => {
  const body = String.raw`{"realmId":"r","type":"LOGIN","userId":"\u0000\ud800-\ud83d\ude00\\u0000"}`;
  expect(readHint(Buffer.from(body)).userIds).toEqual(["\ufffd\ufffd-😀\\u0000"]);
});

it("reads a message with a byte-order mark as it does one without", () => {
  expect(readHint(Buffer.from('\ufeff{"realmId":"r","type":"LOGIN","userId":"u"}')).userIds).toEqual(["u"]);
});

it("calls anything that is not an event unreadable, and nothing worse", () => {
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
