import type { ReactElement } from "react";
import { AuditTrail } from "../accounts/AuditTrail.tsx";
import { api, bodyOf } from "../base/api.ts";
import { Section } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

export function SignIns({ id, provider }: { id: string; provider?: string }): ReactElement {
  return (
    <Section title={t("signIns.recentSignIns")} about={t("signIns.attemptsThroughYourProviders")}>
      <AuditTrail
        queryKey={["attempts", id, provider]}
        limit={10}
        queryFn={(page) =>
          bodyOf(
            api.GET("/api/v1/tenants/{id}/sign-in-attempts", {
              params: { path: { id }, query: { ...page, provider } },
            }),
          )
        }
      />
    </Section>
  );
}
