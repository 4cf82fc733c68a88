import type { ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Badge, Page, Row } from "../base/layout.tsx";
import { formatDateTime, t } from "../base/texts.ts";

export function deviceOf({ browser, os }: Schemas["Session"]): string {
  return browser && os ? t("devices.browserOnOs", { browser, os }) : (browser ?? os ?? t("devices.unknownDevice"));
}

export function DevicesPage(): ReactElement {
  return (
    <Load queryKey={["sessions"]} queryFn={() => bodyOf(api.GET("/api/v1/auth/sessions"))}>
      {({ data }) => (
        <Page
          title={t("common.devices")}
          about={t("devices.whereYouAreSignedIn")}
          action={
            data.length > 1 && (
              <Action
                successMessage={t("common.signedOut")}
                run={() => api.POST("/api/v1/auth/sessions/revoke-others")}
              >
                {t("devices.signOutEverywhereElse")}
              </Action>
            )
          }
        >
          <ul className="rows card">
            {data.map(({ current, ...session }) => (
              <Row
                key={session.id}
                title={deviceOf(session)}
                badge={current && <Badge tone="good">{t("devices.thisDevice")}</Badge>}
                detail={t("common.lastSeenTime", { time: formatDateTime(session.lastSeenAt) })}
              >
                {!current && (
                  <Action
                    successMessage={t("common.signedOut")}
                    run={() => api.POST("/api/v1/auth/sessions/revoke", { body: { sessionId: session.id } })}
                  >
                    {t("common.signOut")}
                  </Action>
                )}
              </Row>
            ))}
          </ul>
        </Page>
      )}
    </Load>
  );
}
