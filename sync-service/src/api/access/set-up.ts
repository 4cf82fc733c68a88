import { decodeJwt } from "jose";
import { z } from "zod";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import type { Route } from "../../base/http/route.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { SECOND } from "../../base/runtime/time.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { fetchUnseenUser } from "../../mirror/refresh/refresh-users.ts";
import { STAFF_LEVELS, type StaffRoles } from "./permissions.ts";

export const STAFF_NOTE = "cloaksync.staffRoles";

/** The right by which a realm is known to have accounts. */
export const ACCOUNTS_RIGHT = { client: "realm-management", role: "manage-users" } as const;

const USUAL_STAFF = JSON.stringify(Object.fromEntries(STAFF_LEVELS.map((level) => [level, level])));

/** A jsonb object whose keys are the staff roles. */
export const STAFF_ROLES: Prisma.Sql = Prisma.raw(
  `coalesce((SELECT value FROM realm_notes WHERE name = '${STAFF_NOTE}'), '${USUAL_STAFF}')::jsonb`,
);

/** What the operator has set the realm up for. */
export interface SetUp {
  /** Without them the service only mirrors and reads, and enforces nothing. */
  accounts: boolean;
  staff: StaffRoles;
}

/** A realm without the note is from realm.json, or from before there were notes, and has the usual roles. */
export function staffRolesIn(note: string | null | undefined): StaffRoles {
  const levels = z.record(z.string(), z.enum(STAFF_LEVELS)).parse(JSON.parse(note ?? USUAL_STAFF));
  return new Map(Object.entries(levels));
}

/** Undefined until the service's own account has been copied. */
export async function readStoredSetUp(db: Transaction, ownId: string | null = null): Promise<SetUp | undefined> {
  const [row] = await db.$queryRaw<{ accounts: boolean; note: string | null }[]>`
    SELECT (SELECT value FROM realm_notes WHERE name = ${STAFF_NOTE}) AS note, EXISTS (
      SELECT FROM effective_roles(u.id) WHERE client = ${ACCOUNTS_RIGHT.client} AND name = ${ACCOUNTS_RIGHT.role}) AS accounts
    FROM users u WHERE (username = ${`service-account-${SERVICE_CLIENT_ID}`} OR keycloak_id = ${ownId}::text)
      AND service_account AND deleted_at IS NULL AND NOT missing`;
  return row && { accounts: row.accounts, staff: staffRolesIn(row.note) };
}

/** From the mirror and not from the service's token, so that it is known in an outage and follows a change at once. */
export async function readSetUp(mirror: Mirror): Promise<SetUp> {
  const stored = await readStoredSetUp(mirror.db);
  if (stored) return stored;
  const ownId = decodeJwt(await mirror.keycloak.token()).sub ?? "";
  await fetchUnseenUser(mirror, ownId);
  return (await readStoredSetUp(mirror.db, ownId)) ?? { accounts: false, staff: staffRolesIn(null) };
}

export type CurrentSetUp = () => Promise<SetUp>;

/** Every person's request needs it, so an answer serves for a second. Ask outside a transaction that locks users. */
export function currentSetUp(mirror: Mirror): CurrentSetUp {
  let answer: Promise<SetUp> | undefined;
  let askedAt = 0;
  return () => {
    if (answer && performance.now() - askedAt < SECOND) return answer;
    askedAt = performance.now();
    answer = readSetUp(mirror);
    answer.catch(() => {
      answer = undefined;
    });
    return answer;
  };
}

/** Closes these routes in a realm that is only mirrored. */
export function needingAccounts(setUp: CurrentSetUp, routes: Route[], { exceptReads = false } = {}): Route[] {
  const closed = (route: Route): Route => ({
    ...route,
    async serve(request, response) {
      if ((await setUp()).accounts) return route.serve(request, response);
      const detail = "This realm is only mirrored. This route needs `cloaksync realm apply --accounts`.";
      throw new Problem(409, "ACCOUNTS_NOT_SET_UP", detail);
    },
  });
  return routes.map((route) => (exceptReads && route.method === "get" ? route : closed(route)));
}
