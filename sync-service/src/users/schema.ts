import { z } from "zod";
import { TenantRole, UserStatus } from "../db/generated/enums.ts";
import { text, timestamp, uuid } from "../http/fields.ts";
import { pageQuery } from "../http/page.ts";

export const user = z
  .object({
    id: z.uuid(),
    keycloakId: z.string(),
    username: z.string().nullable(),
    email: z.string().nullable(),
    emailVerified: z.boolean(),
    firstName: z.string().nullable(),
    lastName: z.string().nullable(),
    enabled: z.boolean(),
    status: z.enum(UserStatus),
    mergedInto: z
      .uuid()
      .nullable()
      .meta({ description: "The account that survives, at the end of any chain of merges." }),
    serviceAccount: z.boolean(),
    attributes: z.record(z.string(), z.array(z.string())),
    realmRoles: z.array(z.string()).meta({ description: "Effective roles: direct, by group and by composite." }),
    clientRoles: z.record(z.string(), z.array(z.string())).meta({ description: "Effective roles, by client id." }),
    groups: z.array(z.string()).meta({ description: "The paths of the groups that the user is directly in." }),
    identities: z.array(z.object({ provider: z.string(), subject: z.string(), username: z.string().nullable() })),
    memberships: z.array(z.object({ tenantId: z.uuid(), slug: z.string(), role: z.enum(TenantRole) })),
    version: z.number().int().meta({ description: "Rises when the user's stored data changes." }),
    createdAt: timestamp,
    updatedAt: timestamp,
    deletedAt: timestamp.nullable(),
  })
  .meta({ id: "User" });

export type User = z.output<typeof user>;

export const deletedFilter = {
  includeDeleted: z.stringbool({ truthy: ["true"], falsy: ["false"] }).default(false),
};

// Strict, because a mistyped filter that was ignored would answer with everybody.
export const userFilters = z
  .strictObject({
    keycloakId: text().optional(),
    email: text().optional().meta({ description: "In any letter case." }),
    username: text().optional(),
    provider: text().optional().meta({ description: "An identity provider's alias." }),
    subject: text().optional().meta({ description: "The user's id at that provider." }),
    role: text().optional().meta({ description: "An effective realm role." }),
    group: text(4000).optional().meta({ description: "The path of a group that the user is directly in." }),
    tenantId: uuid.optional(),
    status: z.enum(UserStatus).optional(),
    q: text().optional().meta({ description: "Part of a name, username or email." }),
    ...deletedFilter,
    ...pageQuery,
  })
  .refine((filters) => !filters.subject || filters.provider, { path: ["provider"], error: "Required with subject" });

export type UserFilters = z.output<typeof userFilters>;
