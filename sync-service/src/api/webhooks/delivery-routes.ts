import { z } from "zod";
import { DeliveryStatus } from "../../base/db/generated/enums.ts";
import { idParameter, inputTimestamp, uuid } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import { optionalReason } from "../audit/reason.ts";
import type { Api } from "../context.ts";
import { delivery, listDeliveries, replayFailed, replayOne } from "./deliveries.ts";

export function deliveryRoutes({ db, guards }: Api): Route[] {
  const deliveries = {
    path: "/api/v1/webhooks/{id}/deliveries",
    guard: guards.platform("webhooks:write"),
    params: idParameter,
  };

  return [
    route({
      ...deliveries,
      name: "listWebhookDeliveries",
      method: "get",
      summary: "List a webhook's deliveries and their attempts, newest first",
      query: z.strictObject({ ...pageQuery, status: z.enum(DeliveryStatus).optional() }),
      output: pageOf(delivery),
      handle: ({ params, query }) => listDeliveries(db, params.id, query),
    }),
    route({
      ...deliveries,
      name: "replayWebhookDelivery",
      method: "post",
      path: `${deliveries.path}/{deliveryId}/replay`,
      summary: "Send a delivery again, with the same id",
      params: idParameter.extend({ deliveryId: uuid }),
      body: optionalReason,
      status: 202,
      handle: ({ caller, params, body }) => replayOne(db, { ...body, ...params, caller }),
    }),
    route({
      ...deliveries,
      name: "replayFailedWebhookDeliveries",
      method: "post",
      path: `${deliveries.path}/replay`,
      summary: "Send all failed deliveries again now, including those that are waiting for a retry",
      body: z.strictObject({
        since: inputTimestamp
          .optional()
          .meta({ description: "Replay only the deliveries created at or after this time." }),
        ...optionalReason.shape,
      }),
      status: 202,
      output: z.object({ replayed: z.number().int() }),
      handle: async ({ caller, params, body }) => ({
        replayed: await replayFailed(db, { ...body, ...params, caller }),
      }),
    }),
  ];
}
