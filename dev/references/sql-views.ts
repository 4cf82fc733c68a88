import { migrate } from "../../sync-service/src/base/db/migrate.ts";
import { withTemporaryPostgres } from "../checks/temporary-postgres.ts";
import { withClient } from "../parts/postgres.ts";
import { code, requireMeanings, table } from "./markdown.ts";

const USER_ID = "The user's `id` in the view `users`.";

/** What each view and each column means. Their names and types are read from a migrated database. */
const VIEWS: Record<string, { meaning: string; columns: Record<string, string> }> = {
  users: {
    meaning: "One row for each user, including service accounts. A deleted user's row stays for at least 90 days.",
    columns: {
      id: "Cloaksync's own id of the user. The API and the events use it, and so should your foreign keys.",
      keycloak_id: "Keycloak's id of the user, which is the `sub` claim of their tokens.",
      username: "The username in Keycloak.",
      email: "The email address in Keycloak. A user may have none.",
      email_verified: "Whether Keycloak counts the email address as verified.",
      first_name: "The first name in Keycloak.",
      last_name: "The last name in Keycloak.",
      enabled: "Whether the user is enabled in Keycloak.",
      status: "`ACTIVE`, `SUSPENDED`, `PENDING_DELETION`, `MERGED` or `DELETED`.",
      service_account: "Whether the user is the service account of a Keycloak client.",
      attributes: "The user's attributes in Keycloak, each with a list of values.",
      merged_into: "For a merged user, the id of the user who remains at the end of all merges.",
      version: "A number that grows with each change to the user. The user's events carry it too.",
      created_at: "When the user was created.",
      updated_at: "When the row last changed.",
      deleted_at: "When the user was deleted, or null.",
    },
  },
  identities: {
    meaning: "One row for each link between a user and an account at an identity provider.",
    columns: {
      user_id: USER_ID,
      provider: "The provider's alias in Keycloak, such as `google`.",
      subject: "The provider's id of the account.",
      username: "The account's username at the provider.",
    },
  },
  effective_roles: {
    meaning:
      "One row for each role that a user has, directly or through a group or a composite role. The view is computed user by user, so join it to the users that you need, and do not read all of it.",
    columns: {
      user_id: USER_ID,
      role: "The role's name.",
      client: "For a client role, the client's id. For a realm role, null.",
    },
  },
  memberships: {
    meaning: "One row for each member of each tenant.",
    columns: {
      user_id: USER_ID,
      tenant_id: "The tenant's `id` in the view `tenants`.",
      tenant_slug: "The tenant's slug.",
      role: "The user's role in the tenant: `OWNER`, `ADMIN`, `MEMBER` or `CLIENT`.",
    },
  },
  profiles: {
    meaning: "What users have entered about themselves. A user who has entered nothing has no row.",
    columns: {
      user_id: USER_ID,
      display_name: "The name that the user wants to be shown by.",
      handle: "A short name that no other user has.",
      bio: "The user's description of themselves.",
      timezone: "The user's time zone, such as `Europe/Madrid`.",
      locale: "The user's language, such as `es`.",
      phone: "A phone number that the user typed in, or that an import supplied. It is never a verified one.",
      completed_steps: "The `onboardingSteps` of cloaksync.yaml that the user has completed.",
    },
  },
  tenants: {
    meaning: "One row for each tenant (a Keycloak organization), including deleted tenants.",
    columns: {
      id: "Cloaksync's own id of the tenant.",
      slug: "The organization's alias in Keycloak. An erased tenant's slug is its `id`.",
      name: "The tenant's name. An erased tenant's name is its `id`.",
      type: "One of the `tenantTypes` of cloaksync.yaml.",
      parent_id: "The `id` of the parent tenant, or null.",
      status:
        "`ACTIVE`, `SUSPENDED` or `ARCHIVED`. A tenant also counts as suspended while its parent is, or while its organization is disabled in Keycloak.",
      plan: "One of the `plans` of cloaksync.yaml. Null means the first.",
      quota_tier: "One of the `quotaTiers` of cloaksync.yaml. Null means the first.",
      created_at: "When the tenant was created.",
      updated_at: "When the row last changed.",
      deleted_at: "When the tenant was deleted, or null.",
    },
  },
};

const COLUMNS = `SELECT table_name AS view, column_name AS name, format_type(udt_name::regtype, NULL) AS type
  FROM information_schema.columns WHERE table_schema = 'cloaksync_v1' ORDER BY ordinal_position`;

export async function sqlViews(): Promise<string> {
  const { rows } = await withTemporaryPostgres(async (url) => {
    await migrate(url);
    return withClient(url, (client) => client.query<{ view: string; name: string; type: string }>(COLUMNS));
  });
  requireMeanings("views", [...new Set(rows.map(({ view }) => view))], VIEWS);
  const sections = Object.entries(VIEWS).map(([view, { meaning, columns }]) => {
    const found = rows.filter((row) => row.view === view);
    requireMeanings(
      `columns of ${view}`,
      found.map(({ name }) => name),
      columns,
    );
    const cells = found.map(({ name, type }) => [code(name), type, columns[name] ?? ""]);
    return `### ${view}\n\n${meaning}\n\n${table(["Column", "Type", "Meaning"], cells)}`;
  });
  return sections.join("\n\n");
}
