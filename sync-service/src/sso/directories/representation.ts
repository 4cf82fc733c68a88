import { z } from "zod";
import type { Addresses } from "../../base/http/addresses.ts";
import { timestamp } from "../../base/http/fields.ts";
import { notFound } from "../../base/http/problem.ts";
import type { Sso } from "../context.ts";
import { groupRoles, unknownGroups } from "./roles.ts";

export const SCIM_PATH = "/scim/v2";

export const directory = z
  .object({
    id: z.uuid(),
    name: z.string(),
    baseUrl: z.string(),
    roles: groupRoles,
    unknownGroups: z
      .array(z.string())
      .meta({ description: "The groups named in `roles` that the directory has not sent." }),
    tokens: z.array(z.object({ id: z.uuid(), createdAt: timestamp })),
    lastHeardAt: timestamp.nullable(),
  })
  .meta({ id: "Directory" });

export type DirectoryRepresentation = z.output<typeof directory>;

export function baseUrlOf({ publicUrl }: Addresses, id: string): string {
  return `${publicUrl}${SCIM_PATH}/${id}`;
}

export async function listDirectories(
  { db, addresses }: Sso,
  where: { tenantId: string; id?: string },
): Promise<DirectoryRepresentation[]> {
  const directories: DirectoryRepresentation[] = [];
  const rows = await db.directory.findMany({
    where,
    orderBy: { id: "asc" },
    include: { tokens: { orderBy: { id: "asc" } } },
  });
  for (const { id, name, roles, tokens } of rows) {
    const last = await db.directoryRequest.findFirst({ where: { directoryId: id }, orderBy: { id: "desc" } });
    directories.push({
      id,
      name,
      baseUrl: baseUrlOf(addresses, id),
      roles: groupRoles.parse(roles),
      unknownGroups: await unknownGroups(db, id, { roles }),
      tokens: tokens.map(({ id, createdAt }) => ({ id, createdAt: createdAt.toISOString() })),
      lastHeardAt: last?.at.toISOString() ?? null,
    });
  }
  return directories;
}

export async function readDirectory(sso: Sso, tenantId: string, id: string): Promise<DirectoryRepresentation> {
  return (await listDirectories(sso, { tenantId, id }))[0] ?? Promise.reject(notFound("directory"));
}
