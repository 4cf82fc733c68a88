import { type ReactElement, type ReactNode, useEffect, useState } from "react";
import { Link, useRoute } from "wouter";

export function Title({ text, children }: { text: string; children?: ReactNode }): ReactElement {
  useEffect(() => {
    document.title = text;
  }, [text]);
  return (
    <h1>
      {text}
      {children}
    </h1>
  );
}

interface SectionProps {
  title: string;
  about?: string;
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
        {action}
      </div>
      {children}
    </section>
  );
}

export function Rows({ empty, children }: { empty: string; children: ReactElement[] }): ReactElement {
  return children.length === 0 ? <p className="empty">{empty}</p> : <ul className="rows">{children}</ul>;
}

interface RowProps {
  title: ReactNode;
  badge?: ReactNode;
  detail?: ReactNode;
  children?: ReactNode;
  below?: ReactNode;
}

export function Row({ title, badge, detail, children, below }: RowProps): ReactElement {
  return (
    <li className="stack">
      <div className="split">
        <div>
          <strong>{title}</strong>
          {badge}
          {detail && <small>{detail}</small>}
        </div>
        {children && <div className="actions">{children}</div>}
      </div>
      {below}
    </li>
  );
}

export function Badge({ tone, children }: { tone?: "good" | "bad" | "warn"; children: ReactNode }): ReactElement {
  return <span className={`badge ${tone ?? ""}`}>{children}</span>;
}

export function Facts({ of }: { of: Record<string, ReactNode> }): ReactElement {
  const shown = Object.entries(of).filter(([, value]) => value !== undefined);
  return (
    <dl className="facts">
      {shown.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name} value`}>{value ?? "–"}</dd>])}
    </dl>
  );
}

export function Copyable({ text }: { text: string }): ReactElement {
  const [copied, setCopied] = useState(false);
  return (
    <span className="copyable">
      <code>{text}</code>
      <button
        type="button"
        className="link"
        onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}
      >
        {copied ? "Copied" : "Copy"}
      </button>
    </span>
  );
}

export function Tab({ to, exact, children }: { to: string; exact?: boolean; children: ReactNode }): ReactElement {
  const [current] = useRoute(exact ? to : `${to}/*?`);
  return (
    <Link to={to} aria-current={current ? "page" : undefined}>
      {children}
    </Link>
  );
}

export function when(time: string | null): string {
  return time ? new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }) : "never";
}

/** OWNER and sign_in.failed, as words. */
export function words(name: string): string {
  const text = name.replace(/[._]/g, " ").toLowerCase();
  return text.charAt(0).toUpperCase() + text.slice(1);
}
