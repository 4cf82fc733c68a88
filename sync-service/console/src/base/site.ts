import { createContext, useContext } from "react";
import type { Schemas } from "./api.ts";

export const SiteContext = createContext<Schemas["Site"] | undefined>(undefined);

/** The brand and the choices of cloaksync.yaml. No page is drawn without them. */
export function useSite(): Schemas["Site"] {
  const site = useContext(SiteContext);
  if (!site) throw new Error("There is no SiteContext above this component");
  return site;
}
