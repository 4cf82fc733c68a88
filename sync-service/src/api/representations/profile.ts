import { z } from "zod";
import { Prisma } from "../../base/db/client.ts";
import { ChannelType } from "../../base/db/generated/enums.ts";
import { jsonObject } from "./json-object.ts";

const optional = z.string().nullable();

export const profile = z
  .object({
    firstName: optional,
    lastName: optional,
    displayName: optional,
    handle: optional,
    bio: optional,
    timezone: optional,
    locale: optional,
    phone: optional.meta({ description: "The number that the user entered, in E.164 format. It is not verified." }),
    contactChannels: z.array(z.object({ type: z.enum(ChannelType), label: optional, value: z.string() })),
    completedSteps: z.array(z.string()),
  })
  .meta({ id: "Profile" });

export type Profile = z.output<typeof profile>;

const CHANNEL = jsonObject<Profile["contactChannels"][number]>({ type: "type", label: "label", value: "value" });

/** SQL expression for a `Profile`. The query must alias `users` as `u` and `profiles` as `p`. */
export const PROFILE_JSON: Prisma.Sql = jsonObject<Profile>({
  firstName: "u.first_name",
  lastName: "u.last_name",
  displayName: "p.display_name",
  handle: "p.handle",
  bio: "p.bio",
  timezone: "p.timezone",
  locale: "p.locale",
  phone: "p.phone",
  completedSteps: "coalesce(p.completed_steps, '{}')",
  contactChannels: Prisma.sql`ARRAY(SELECT ${CHANNEL} FROM contact_channels WHERE user_id = u.id ORDER BY position)`,
});
