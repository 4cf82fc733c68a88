import type { ReactElement } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Action } from "../base/forms.tsx";
import { Badge, Page, Row } from "../base/layout.tsx";
import { t, when } from "../base/texts.ts";

export function deviceOf({ browser, os }: Schemas["Session"]): string {
  return browser && os ? t("{0} on {1}", browser, os) : (browser ?? os ?? t("Unknown device"));
}

export function DevicesPage(): ReactElement {
  return (
    <Load name={["sessions"]} from={() => read(api.GET("/api/v1/auth/sessions"))}>
      {({ data }) => (
        <Page
          title={t("Devices")}
          about={t("Where you are signed in.")}
          action={
            data.length > 1 && (
              <Action done={t("Signed out.")} run={() => api.POST("/api/v1/auth/sessions/revoke-others")}>
                {t("Sign out everywhere else")}
              </Action>
            )
          }
        >
          <ul className="rows card">
            {data.map(({ current, ...session }) => (
              <Row
                key={session.id}
                title={deviceOf(session)}
                badge={current && <Badge tone="good">{t("This device")}</Badge>}
                detail={t("Last seen {0}", when(session.lastSeenAt))}
              >
                {!current && (
                  <Action
                    done={t("Signed out.")}
                    run={() => api.POST("/api/v1/auth/sessions/revoke", { body: { sessionId: session.id } })}
                  >
                    {t("Sign out")}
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
