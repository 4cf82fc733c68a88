import { ArrowLeft, Check, ChevronRight, Copy, Inbox } from "lucide-react";
import { type ReactElement, type ReactNode, useEffect, useState } from "react";
import { Button, Disclosure, DisclosurePanel } from "react-aria-components";
import { Link } from "wouter";
import { useSite } from "./site.ts";
import { t } from "./texts.ts";

interface PageProps {
  title: string;
  about?: ReactNode;
  badge?: ReactNode;
  action?: ReactNode;
  /** A link back to the parent page, which is usually the list that contains this item. */
  back?: { to: string; label: string };
  children?: ReactNode;
}

export function Page({ title, about, badge, action, back, children }: PageProps): ReactElement {
  const { name } = useSite();
  useEffect(() => {
    document.title = `${title} · ${name}`;
  }, [title, name]);
  return (
    <>
      <div className="split heading">
        <div>
          {back && (
            <Link to={back.to} className="back">
              <ArrowLeft /> {back.label}
            </Link>
          )}
          <div className="titled">
            <h1>{title}</h1>
            {badge}
          </div>
          {about && <p className="muted">{about}</p>}
        </div>
        {action && <div className="actions">{action}</div>}
      </div>
      {children}
    </>
  );
}

export function Brand(): ReactElement {
  const { name, logo } = useSite();
  return (
    <span className="brand">
      {logo ? <img src={logo} alt="" /> : <Monogram of={name} />}
      {name}
    </span>
  );
}

export function Monogram({ of, plain }: { of: string; plain?: boolean }): ReactElement {
  return <span className={plain ? "monogram plain" : "monogram"} data-letter={[...of][0]?.toUpperCase()} aria-hidden />;
}

/** A layout without the sidebar, for visitors who may not be signed in. */
export function StandaloneLayout({ wide, children }: { wide?: boolean; children: ReactNode }): ReactElement {
  return (
    <div className={wide ? "alone wide" : "alone"}>
      <header>
        <Brand />
      </header>
      <main className={wide ? "stack" : "card stack"}>{children}</main>
    </div>
  );
}

interface SectionProps {
  title: string;
  about?: ReactNode;
  action?: ReactNode;
  children?: ReactNode;
}

export function Section({ title, about, action, children }: SectionProps): ReactElement {
  return (
    <section className="card stack" aria-label={title}>
      <div className="split">
        <div>
          <h2>{title}</h2>
          {about && <p className="muted">{about}</p>}
        </div>
        {action && <div className="actions">{action}</div>}
      </div>
      {children}
    </section>
  );
}

export function Notice({
  tone,
  children,
}: {
  tone?: "error" | "success" | "warning";
  children: ReactNode;
}): ReactElement {
  return (
    <p className={`notice ${tone ?? ""}`} role={tone === "error" ? "alert" : "status"}>
      {children}
    </p>
  );
}

export function Empty({ children }: { children: string }): ReactElement {
  return (
    <p className="empty">
      <Inbox /> {children}
    </p>
  );
}

export function Rows({ empty, children }: { empty: string; children: ReactElement[] }): ReactElement {
  return children.length === 0 ? <Empty>{empty}</Empty> : <ul className="rows">{children}</ul>;
}

interface TitleAndDetailProps {
  title: ReactNode;
  badge?: ReactNode;
  detail?: ReactNode;
}

/** A bold title with an optional badge beside it and a line of small text below it. */
export function TitleAndDetail({ title, badge, detail }: TitleAndDetailProps): ReactElement {
  return (
    <div className="named">
      <div className="titled">
        <strong>{title}</strong>
        {badge}
      </div>
      {detail && <small>{detail}</small>}
    </div>
  );
}

export function Row({
  children,
  below,
  ...titleProps
}: TitleAndDetailProps & { children?: ReactNode; below?: ReactNode }): ReactElement {
  return (
    <li className="stack">
      <div className="split">
        <TitleAndDetail {...titleProps} />
        {children && <div className="actions">{children}</div>}
      </div>
      {below}
    </li>
  );
}

export function Badge({ tone, children }: { tone?: "good" | "bad" | "warn"; children: ReactNode }): ReactElement {
  return <span className={`badge ${tone ?? ""}`}>{children}</span>;
}

/** Lists labels with their values. An undefined value hides its row, and any other empty value shows a dash. */
export function DescriptionList({ of }: { of: Record<string, ReactNode> }): ReactElement {
  const shown = Object.entries(of).filter(([, value]) => value !== undefined);
  return (
    <dl className="facts">
      {shown.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name} value`}>{value || "–"}</dd>])}
    </dl>
  );
}

export function Collapsible({ label, children }: { label: string; children: ReactNode }): ReactElement {
  return (
    <Disclosure className="more">
      <Button slot="trigger" className="quiet">
        <ChevronRight /> {label}
      </Button>
      <DisclosurePanel>{children}</DisclosurePanel>
    </Disclosure>
  );
}

export function Copyable({ text }: { text: string }): ReactElement {
  const [copied, setCopied] = useState<string>();
  return (
    <span className="copyable">
      <code>{text}</code>
      <Button className="quiet" onPress={() => navigator.clipboard.writeText(text).then(() => setCopied(text))}>
        {copied === text ? <Check /> : <Copy />} {copied === text ? t("layout.copied") : t("layout.copy")}
      </Button>
    </span>
  );
}

/** Displays a new secret with a warning to copy it, because the service returns each secret only once. */
export function Secret({ text }: { text: string | undefined }): ReactElement | undefined {
  if (!text) return;
  return (
    <div className="card stack" ref={(card) => card?.scrollIntoView({ block: "nearest" })}>
      <Notice tone="warning">{t("layout.copyTheSecretNow")}</Notice>
      <Copyable text={text} />
    </div>
  );
}
