import { z } from "zod";
import { DeliveryStatus } from "../../base/db/generated/enums.ts";
import { givenTime, idParameter, uuid } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import { optionalReason } from "../audit/reason.ts";
import type { Api } from "../context.ts";
import { delivery, listDeliveries, replayFailed, replayOne } from "./deliveries.ts";

export function deliveryRoutes({ db, guards }: Api): Route[] {
  const log = {
    path: "/api/v1/webhooks/{id}/deliveries",
    guard: guards.platform("webhooks:write"),
    params: idParameter,
  };

  return [
    route({
      ...log,
      name: "listWebhookDeliveries",
      method: "get",
      summary: "The deliveries and their attempts, newest first",
      query: z.strictObject({ ...pageQuery, status: z.enum(DeliveryStatus).optional() }),
      output: pageOf(delivery),
      handle: ({ params, query }) => listDeliveries(db, params.id, query),
    }),
    route({
      ...log,
      name: "replayWebhookDelivery",
      method: "post",
      path: `${log.path}/{deliveryId}/replay`,
      summary: "Send a delivery again, with the same id",
      params: idParameter.extend({ deliveryId: uuid }),
      body: optionalReason,
      status: 202,
      handle: ({ caller, params, body }) => replayOne(db, { ...body, ...params, caller }),
    }),
    route({
      ...log,
      name: "replayFailedWebhookDeliveries",
      method: "post",
      path: `${log.path}/replay`,
      summary: "After an outage, send now every delivery that has failed, also those that still wait for a retry",
      body: z.strictObject({
        since: givenTime.optional().meta({ description: "Only those made from then on." }),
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
