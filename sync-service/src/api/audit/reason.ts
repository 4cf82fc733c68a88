import { z } from "zod";
import { text } from "../../base/http/fields.ts";

export const reason = z
  .string()
  .trim()
  .pipe(text(1000))
  .meta({ description: "The reason for the change, stored in the audit trail." });

/**
 * The request body of a write that needs no input apart from an optional audit reason. Unknown fields are ignored
 * rather than rejected, because existing clients of these routes may send them.
 */
export const optionalReason = z.object({ reason: reason.optional() });
