import {
  Activity,
  Building2,
  Database,
  Inbox,
  KeyRound,
  LockKeyhole,
  type LucideIcon,
  MailPlus,
  MonitorSmartphone,
  Network,
  Palette,
  ScrollText,
  Settings,
  ShieldCheck,
  UserRound,
  Users,
  Webhook,
} from "lucide-react";
import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { isOwnerOrAdmin, isTenantScoped } from "./accounts/rights.ts";
import type { Schemas } from "./base/api.ts";
import { useSite } from "./base/site.ts";
import { t } from "./base/texts.ts";

type Entry = [path: string, icon: LucideIcon, label: string];

function Group({ title, entries }: { title: string; entries: (Entry | false)[] }): ReactElement {
  const [currentPath] = useLocation();
  return (
    <nav aria-label={title}>
      <small aria-hidden>{title}</small>
      {entries
        .filter((entry) => entry !== false)
        .map(([path, Icon, label]) => (
          <Link key={path} to={path} aria-current={`${currentPath}/`.startsWith(`${path}/`) ? "page" : undefined}>
            <Icon /> {label}
          </Link>
        ))}
    </nav>
  );
}

interface Props {
  me: Schemas["Context"];
  tenant: Schemas["Context"]["organizations"][number] | undefined;
}

/** The sidebar's links. It lists only the pages that the user is allowed to open. */
export function Navigation({ me, tenant }: Props): ReactElement {
  const isParent = useSite().tenantTypes.some(({ parent }) => parent === tenant?.type);
  const [base, isAdmin] = [`/tenants/${tenant?.id}`, isOwnerOrAdmin(tenant?.role)];
  const may = (permission: string) => me.permissions.includes(permission);
  return (
    <>
      <Group
        title={t("common.account")}
        entries={[
          ["/", UserRound, t("common.profile")],
          ["/security", ShieldCheck, t("common.security")],
          ["/devices", MonitorSmartphone, t("common.devices")],
          ["/organizations", Building2, t("common.organizations")],
          !isTenantScoped(me) && ["/data", Database, t("common.yourData")],
        ]}
      />
      {tenant?.active && tenant.role !== "CLIENT" && (
        <Group
          title={t("navigation.organization")}
          entries={[
            [`${base}/members`, Users, t("common.members")],
            isAdmin && [`${base}/invitations`, MailPlus, t("common.invitations")],
            isParent && [`${base}/businesses`, Network, t("common.businesses")],
            isAdmin && [`${base}/sso`, LockKeyhole, t("common.singleSignOn")],
            isAdmin && [`${base}/branding`, Palette, t("common.branding")],
            isAdmin && [`${base}/api-keys`, KeyRound, t("common.apiKeys")],
            isAdmin && [`${base}/audit`, ScrollText, t("common.auditTrail")],
            isAdmin && [`${base}/settings`, Settings, t("common.settings")],
          ]}
        />
      )}
      {me.stepUpRequired && (
        <Group title={t("navigation.support")} entries={[["/support", LockKeyhole, t("navigation.supportDesk")]]} />
      )}
      {may("operations:read") && (
        <Group
          title={t("navigation.support")}
          entries={[
            ["/support/users", Users, t("common.users")],
            ["/support/tenants", Building2, t("common.tenants")],
            ["/support/cases", Inbox, t("common.queue")],
            ["/support/audit", ScrollText, t("common.auditSearch")],
            may("webhooks:write") && ["/support/webhooks", Webhook, t("common.webhooks")],
            ["/support/status", Activity, t("common.status")],
          ]}
        />
      )}
    </>
  );
}
