import { expect, it } from "vitest";
import { z } from "zod";
import { notFound } from "./http/problem.ts";
import { publicAccess, route } from "./http/route.ts";
import { english, fromStored, message, toStored } from "./messages.ts";

it("gives a problem both an English detail and a translatable message", () => {
  expect(notFound("user's {x}").document("1")).toMatchObject({
    detail: "There is no such user's {x}.",
    detailMessage: { id: "api.notFound", values: { what: "user's {x}" } },
  });
});

it("gives zod's validation errors message ids, and keeps their English text", async () => {
  const body = z.strictObject({
    long: z.string().max(2),
    empty: z.string().min(1),
    own: z.string().max(1, "Too {long}"),
  });
  const { serve } = route({ guard: publicAccess, body, handle: async () => {} });
  const problem = await serve({ body: { long: "abc", empty: "", own: "ab", more: 1 } }, { status() {} }).catch(
    (e) => e,
  );
  expect(problem.document("1")).toMatchObject({
    errors: {
      long: ["Too big: expected string to have <=2 characters"],
      own: ["Too {long}"],
      more: ["Not a known field"],
    },
    errorMessages: {
      long: [{ id: "api.field.tooLong", values: { maximum: 2 } }],
      empty: [{ id: "api.field.empty" }],
      own: [{ id: "api.verbatim", values: { text: "Too {long}" } }],
      more: [{ id: "api.field.unknown" }],
    },
  });
});

it("reads a stored message back, and the sentences that an earlier release stored", () => {
  const gone = message("api.status.usersGone", { gone: 2000, living: 11_000 });
  expect(fromStored(toStored(gone))).toEqual(gone);
  expect(fromStored("The provider's certificate has expired")).toEqual({ id: "api.sso.certificateExpired" });
  const earlier = "2000 of 11000 users are gone from Keycloak";
  expect([english(gone), english(fromStored(earlier))]).toEqual([earlier, earlier]);
});
