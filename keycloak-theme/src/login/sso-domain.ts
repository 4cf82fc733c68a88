import { useEffect, useState } from "react";
import type { PageProps } from "./KcContext.ts";

const TYPING_PAUSE = 250;

/** Whether what has been typed would go to an organization's provider. Only the domain is sent. */
export function useGoesToProvider(
  { url, email, sso = false }: PageProps<"sign-in.ftl">["page"],
  typed: string,
): boolean {
  const [known, setKnown] = useState<string[]>([]);
  const domain = /@([^@\s]+\.[^@\s]{2,})\s*$/.exec(typed)?.[1];
  const endpoint = url.loginUrl.replace(/\/login-actions\/.*/, "/cloaksync-sso-domains");

  useEffect(() => {
    if (!domain) return;
    const ask = async () => {
      const answer = await fetch(`${endpoint}?${new URLSearchParams({ domain })}`);
      if ((await answer.json()).sso) setKnown((earlier) => [...earlier, domain]);
    };
    const timer = setTimeout(() => ask().catch(() => {}), TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [domain, endpoint]);

  return (sso && typed === email) || known.includes(domain ?? "");
}
