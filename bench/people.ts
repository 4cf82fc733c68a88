import { randomUUID } from "node:crypto";
import { operatorClient } from "../dev/accounts.ts";
import { authorize } from "../dev/client/authorization.ts";
import { Visitor } from "../dev/client/visitor.ts";
import { idOf } from "../sync-service/src/base/keycloak/admin.ts";
import { ApiClient, type Rig } from "./rig.ts";

interface Person {
  email: string;
  password: string;
  totpSecret?: string;
}

export interface Member extends Person {
  id: string;
}

/** Signs in through Keycloak's login pages and returns the access token. */
export async function signIn({ stack }: Rig, person: Person): Promise<string> {
  const authorization = authorize(`${stack.keycloak.url}/realms/${stack.keycloak.realm}`, stack.app);
  const visitor = await new Visitor(stack.app.redirectUri).open(authorization.url);
  return (await authorization.redeem((await visitor.enterPassword(person)).url)).access_token ?? "";
}

export async function apiClientFor(rig: Rig, person: Person): Promise<ApiClient> {
  const token = await signIn(rig, person);
  return new ApiClient(rig.api.url, { token: async () => token });
}

/**
 * Creates users who have a group and a tenant, as the seeded users do, and also a password so that they can sign in.
 */
export async function createMembers({ stack }: Rig, count: number): Promise<Member[]> {
  const admin = operatorClient(stack);
  const orgId = idOf((await admin.organizations.find({ search: "tenant0", exact: true }))[0], "tenant");
  async function create(): Promise<Member> {
    const [email, password] = [`${randomUUID()}@example.test`, randomUUID()];
    const { id } = await admin.users.create({
      username: email,
      email,
      emailVerified: true,
      enabled: true,
      groups: ["/group0"],
      credentials: [{ type: "password", value: password }],
    });
    await admin.organizations.addMember({ orgId, userId: id });
    return { id, email, password };
  }
  return Promise.all(Array.from({ length: count }, create));
}
