import type { TenantRole } from "../../base/db/generated/enums.ts";
import type { Words } from "../../base/mail/words.ts";

export const ROLE_NAMES: Record<TenantRole, Words> = {
  OWNER: { en: "owner", es: "propietario" },
  ADMIN: { en: "admin", es: "administrador" },
  MEMBER: { en: "member", es: "miembro" },
  CLIENT: { en: "client", es: "cliente" },
};
