import { z } from "zod";
import { text } from "../../base/http/fields.ts";

export const reason = z.string().trim().pipe(text(1000)).meta({ description: "Why. It is kept in the audit trail." });

/** The body of a change that needs none. It is not strict, since these routes have always ignored what else is sent. */
export const optionalReason = z.object({ reason: reason.optional() });
