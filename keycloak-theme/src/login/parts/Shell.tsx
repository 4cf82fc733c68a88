import { type ReactElement, type ReactNode, useEffect } from "react";
import { nameOfLanguage } from "../../../../catalogues/format.ts";
import { safeBrandingOf } from "../branding.ts";
import type { KcContext } from "../KcContext.ts";
import { language, t, textFor } from "../texts/index.ts";

interface Props {
  page: KcContext;
  title: ReactNode;
  lead?: string;
  /** Leaves out Keycloak's status message, for a page that displays that message, or a replacement, itself. */
  hideMessage?: boolean;
  children?: ReactNode;
}

/** The layout of every login page: the brand, the title, Keycloak's status message and the language links. */
export function Shell({ page, title, lead, hideMessage, children }: Props): ReactElement {
  const name = page.tenant?.name ?? page.brand?.name ?? (page.realm?.displayName || page.realm?.name);
  const realmBranding = safeBrandingOf(page.brand ?? {});
  const { accent = realmBranding.accent, logo = realmBranding.logo } = safeBrandingOf(page.tenant ?? {});
  // Hide warnings, because Keycloak opens each required action with a warning that only repeats the page's title.
  const message = hideMessage || page.message?.type === "warning" ? undefined : page.message;
  useEffect(() => {
    document.documentElement.lang = language;
    document.title = `${document.querySelector("h1")?.textContent} · ${name}`;
    for (const [property, value] of Object.entries(accent ?? {}))
      document.documentElement.style.setProperty(property, value);
  });
  return (
    <div className="shell">
      <header className="brand">
        {logo ? (
          <img src={logo} alt="" />
        ) : (
          <span className="monogram" aria-hidden>
            {[...(name ?? "")][0]}
          </span>
        )}
        <span>{name}</span>
      </header>
      <main className="card stack">
        <div className="heading">
          <h1>{title}</h1>
          {lead && <p className="muted">{lead}</p>}
        </div>
        {message && (
          <p id="message" className={`notice ${message.type}`} role={message.type === "error" ? "alert" : "status"}>
            {textFor(message.summary)}
          </p>
        )}
        {children}
      </main>
      <nav className="aside" aria-label={t("language")}>
        {page.locale?.supported.map(({ languageTag, url }) =>
          languageTag === page.locale?.currentLanguageTag ? (
            <span key={languageTag} className="muted">
              {nameOfLanguage(languageTag)}
            </span>
          ) : (
            <a key={languageTag} href={url} lang={languageTag}>
              {nameOfLanguage(languageTag)}
            </a>
          ),
        )}
      </nav>
    </div>
  );
}
