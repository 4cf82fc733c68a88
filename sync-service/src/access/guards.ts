import { forbidden, unauthorized } from "../http/problem.ts";
import type { Guard } from "../http/route.ts";
import { API_CLIENT_ID, type Claims, type VerifyToken } from "./tokens.ts";

const STAFF_ROLES = ["admin", "manager", "support"];

export function backendOrStaff(verify: VerifyToken, permission: string): Guard<Claims> {
  return {
    permission: `a backend with ${permission}, or staff`,
    async admit(request) {
      const token = /^Bearer +(\S+)$/i.exec(request.get("authorization") ?? "")?.[1];
      if (!token) throw unauthorized();
      const claims = await verify(token);
      const isStaff = claims.realm_access?.roles.some((role) => STAFF_ROLES.includes(role));
      if (isStaff || claims.resource_access?.[API_CLIENT_ID]?.roles.includes(permission)) return claims;
      throw forbidden(`This needs the permission ${permission}.`);
    },
  };
}
