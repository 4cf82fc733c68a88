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
import { isConfined, isManager } from "./accounts/rights.ts";
import type { Schemas } from "./base/api.ts";
import { useSite } from "./base/site.ts";
import { t } from "./base/texts.ts";

type Entry = [path: string, icon: LucideIcon, label: string];

function Group({ title, entries }: { title: string; entries: (Entry | false)[] }): ReactElement {
  const [current] = useLocation();
  return (
    <nav aria-label={title}>
      <small aria-hidden>{title}</small>
      {entries
        .filter((entry) => entry !== false)
        .map(([path, Icon, label]) => (
          <Link key={path} to={path} aria-current={`${current}/`.startsWith(`${path}/`) ? "page" : undefined}>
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

/** Only the pages that would open for this person. */
export function Navigation({ me, tenant }: Props): ReactElement {
  const isParent = useSite().tenantTypes.some(({ parent }) => parent === tenant?.type);
  const [base, manages] = [`/tenants/${tenant?.id}`, isManager(tenant?.role)];
  const may = (permission: string) => me.permissions.includes(permission);
  return (
    <>
      <Group
        title={t("Account")}
        entries={[
          ["/", UserRound, t("Profile")],
          ["/security", ShieldCheck, t("Security")],
          ["/devices", MonitorSmartphone, t("Devices")],
          ["/organizations", Building2, t("Organizations")],
          !isConfined(me) && ["/data", Database, t("Your data")],
        ]}
      />
      {tenant?.active && tenant.role !== "CLIENT" && (
        <Group
          title={t("Organization")}
          entries={[
            [`${base}/members`, Users, t("Members")],
            manages && [`${base}/invitations`, MailPlus, t("Invitations")],
            isParent && [`${base}/businesses`, Network, t("Businesses")],
            manages && [`${base}/sso`, LockKeyhole, t("Single sign-on")],
            manages && [`${base}/branding`, Palette, t("Branding")],
            manages && [`${base}/api-keys`, KeyRound, t("API keys")],
            manages && [`${base}/audit`, ScrollText, t("Audit trail")],
            manages && [`${base}/settings`, Settings, t("Settings")],
          ]}
        />
      )}
      {me.stepUpRequired && <Group title={t("Support")} entries={[["/support", LockKeyhole, t("Support desk")]]} />}
      {may("operations:read") && (
        <Group
          title={t("Support")}
          entries={[
            ["/support/users", Users, t("Users")],
            ["/support/tenants", Building2, t("Tenants")],
            ["/support/cases", Inbox, t("Queue")],
            ["/support/audit", ScrollText, t("Audit search")],
            may("webhooks:write") && ["/support/webhooks", Webhook, t("Webhooks")],
            ["/support/status", Activity, t("Status")],
          ]}
        />
      )}
    </>
  );
}
