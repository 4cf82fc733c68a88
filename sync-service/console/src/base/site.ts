import { createContext, useContext } from "react";
import type { Schemas } from "./api.ts";

export const SiteContext = createContext<Schemas["Site"] | undefined>(undefined);

/**
 * Returns the public configuration from cloaksync.yaml, such as the brand, tenant types and plans. The app loads it
 * before it renders any page.
 */
export function useSite(): Schemas["Site"] {
  const site = useContext(SiteContext);
  if (!site) throw new Error("There is no SiteContext above this component");
  return site;
}
