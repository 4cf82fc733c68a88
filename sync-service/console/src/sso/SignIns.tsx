import type { ReactElement } from "react";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { api, read } from "../base/api.ts";
import { Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

export function SignIns({ id, provider }: { id: string; provider?: string }): ReactElement {
  return (
    <Section title={t("signIns.recentSignIns")} about={t("signIns.attemptsThroughYourProviders")}>
      <AuditTrail
        name={["attempts", id, provider]}
        limit={10}
        from={(page) =>
          read(
            api.GET("/api/v1/tenants/{id}/sign-in-attempts", {
              params: { path: { id }, query: { ...page, provider } },
            }),
          )
        }
      />
    </Section>
  );
}
