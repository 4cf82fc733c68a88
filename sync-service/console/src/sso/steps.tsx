import { useQuery } from "@tanstack/react-query";
import type { ReactElement, ReactNode } from "react";
import { api, bodyOf } from "../base/api.ts";
import { Copyable, DescriptionList } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

/** A sticky notice that tells the admin what to do next. It stays in view while the page scrolls. */
export function NextStep({ children }: { children: ReactNode }): ReactElement {
  return (
    <p className="notice next" aria-live="polite">
      <strong>{t("steps.next")}</strong> {children}
    </p>
  );
}

/** Lists the steps to follow in a vendor's admin console, and the values to copy there, under the vendor's labels. */
export function Steps({ steps, values }: { steps: string[]; values: [name: string, value: string][] }): ReactElement {
  return (
    <>
      <ol className="steps">
        {steps.map((step) => (
          <li key={step}>{step}</li>
        ))}
      </ol>
      <DescriptionList
        of={Object.fromEntries(values.map(([name, value]) => [name, <Copyable key={name} text={value} />]))}
      />
    </>
  );
}

/** Returns whether the tenant has a verified domain, or undefined until the domains have loaded. */
export function useHasVerifiedDomain(id: string): boolean | undefined {
  const queryFn = () => bodyOf(api.GET("/api/v1/tenants/{id}/domains", { params: { path: { id } } }));
  return useQuery({ queryKey: ["domains", id], queryFn }).data?.data.some(({ verifiedAt }) => verifiedAt);
}

/**
 * Returns the tenant's SSO providers. Only they have `ourSide`, our URLs to enter at the provider, so the filter leaves
 * out other entries such as the built-in login with email and password.
 */
export function useSsoProviders(id: string) {
  const queryFn = () => bodyOf(api.GET("/api/v1/tenants/{id}/identity-providers", { params: { path: { id } } }));
  return useQuery({ queryKey: ["identity-providers", id], queryFn }).data?.data.filter(({ ourSide }) => ourSide);
}
