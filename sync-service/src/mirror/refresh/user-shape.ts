/** A user's link to an identity provider, which Keycloak calls a federated identity. */
export interface Link {
  provider: string;
  subject: string;
  username: string | null;
}

/** The user data that Keycloak owns. Keycloak's users and our rows are both converted to this shape for comparison. */
export interface UserState {
  username: string | null;
  email: string | null;
  emailVerified: boolean;
  firstName: string | null;
  lastName: string | null;
  enabled: boolean;
  serviceAccount: boolean;
  storageId: string | null;
  attributes: Record<string, string[]>;
  deleted: boolean;
  /**
   * True if the user is gone from Keycloak but is not marked deleted, because deletions are paused. They are paused
   * when Keycloak may have lost users by mistake, as after a restore from a backup.
   */
  missing: boolean;
  roleIds: string[];
  groupIds: string[];
  /** Tenant slugs rather than ids, because a new tenant has a slug before its organization has a Keycloak id. */
  tenants: string[];
  identities: Link[];
}

export function findLink(links: Link[], { provider, subject }: Link): Link | undefined {
  return links.find((link) => link.provider === provider && link.subject === subject);
}
