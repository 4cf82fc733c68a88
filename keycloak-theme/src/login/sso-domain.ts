import { useEffect, useState } from "react";
import type { PageProps } from "./KcContext.ts";

const DEBOUNCE_MS = 250;

/**
 * Returns whether the typed email would be redirected to a tenant's SSO identity provider. The lookup sends only the
 * email's domain to Keycloak, never the whole address.
 */
export function useIsSsoEmail({ url, email, sso = false }: PageProps<"sign-in.ftl">["page"], typed: string): boolean {
  const [ssoDomains, setSsoDomains] = useState<string[]>([]);
  const domain = /@([^@\s]+\.[^@\s]{2,})\s*$/.exec(typed)?.[1];
  const endpoint = url.loginUrl.replace(/\/login-actions\/.*/, "/cloaksync-sso-domains");

  useEffect(() => {
    if (!domain) return;
    const lookUp = async () => {
      const response = await fetch(`${endpoint}?${new URLSearchParams({ domain })}`);
      if ((await response.json()).sso) setSsoDomains((earlier) => [...earlier, domain]);
    };
    const timer = setTimeout(() => lookUp().catch(() => {}), DEBOUNCE_MS);
    return () => clearTimeout(timer);
  }, [domain, endpoint]);

  return (sso && typed === email) || ssoDomains.includes(domain ?? "");
}
