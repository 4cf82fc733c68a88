import { expect, it } from "vitest";
import { checkClaimable, normalizeDomain } from "./names.ts";

it.each([
  [" Acme.COM. ", "acme.com"],
  ["https://acme.com:8443/login?next=a@b", "acme.com"],
  ["@acme.com", "acme.com"],
  ["ada@mail.acme.com", "mail.acme.com"],
  ["Bücher.example", "xn--bcher-kva.example"],
])("normalises %s", (typed, domain) => expect(normalizeDomain(typed)).toBe(domain));

it.each(["com", "*.acme.com", "10.0.0.1", "a b.com", "-a.com", ""])("refuses %s", (typed) =>
  expect(() => normalizeDomain(typed)).toThrow(/domain/),
);

it.each([
  ["ours.com", /reserved/],
  ["staff.ours.com", /reserved/],
  ["co.uk", /public suffix/],
  ["github.io", /public suffix/],
  ["yahoo.co.uk", /public mail/],
  ["privaterelay.appleid.com", /public mail/],
])("lets nobody claim %s", (domain, why) => expect(() => checkClaimable(domain, ["ours.com"])).toThrow(why));

it("allows a domain that only ends with the same letters as a reserved one", () => {
  expect(() => checkClaimable("yours.com", ["ours.com"])).not.toThrow();
});
