export interface Link {
  provider: string;
  subject: string;
  username: string | null;
}

/** What Keycloak owns of a user, in the one shape that both sides are compared in. */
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
  /** Gone from Keycloak, while deletions are paused. */
  missing: boolean;
  roleIds: string[];
  groupIds: string[];
  /** By slug, which a tenant has before Keycloak has given it an id. */
  tenants: string[];
  identities: Link[];
}

export function findLink(links: Link[], { provider, subject }: Link): Link | undefined {
  return links.find((link) => link.provider === provider && link.subject === subject);
}
