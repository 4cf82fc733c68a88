import { useQuery } from "@tanstack/react-query";
import type { ReactElement, ReactNode } from "react";
import { api, read } from "../base/api.ts";
import { Copyable, Facts } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

/** It stays in view while the page scrolls. */
export function NextStep({ children }: { children: ReactNode }): ReactElement {
  return (
    <p className="notice next" aria-live="polite">
      <strong>{t("steps.next")}</strong> {children}
    </p>
  );
}

/** What to do at a vendor, and the values that it asks for, under its own names for them. */
export function Steps({ steps, values }: { steps: string[]; values: [name: string, value: string][] }): ReactElement {
  return (
    <>
      <ol className="steps">
        {steps.map((step) => (
          <li key={step}>{step}</li>
        ))}
      </ol>
      <Facts of={Object.fromEntries(values.map(([name, value]) => [name, <Copyable key={name} text={value} />]))} />
    </>
  );
}

/** Undefined until it is known. */
export function useHasDomain(id: string): boolean | undefined {
  const queryFn = () => read(api.GET("/api/v1/tenants/{id}/domains", { params: { path: { id } } }));
  return useQuery({ queryKey: ["domains", id], queryFn }).data?.data.some(({ verifiedAt }) => verifiedAt);
}

export function useProviders(id: string) {
  const queryFn = () => read(api.GET("/api/v1/tenants/{id}/identity-providers", { params: { path: { id } } }));
  return useQuery({ queryKey: ["identity-providers", id], queryFn }).data?.data.filter(({ ourSide }) => ourSide);
}
