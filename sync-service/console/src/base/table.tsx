import { type ReactElement, type ReactNode, useEffect, useState } from "react";
import { Table as AriaTable, Cell, Column, Row, TableBody, TableHeader } from "react-aria-components";
import { useSearchParams } from "wouter";
import { Paged, type Source } from "./data.tsx";
import { Empty } from "./layout.tsx";
import { t, words } from "./texts.ts";

const TYPING_PAUSE = 250;

interface TableProps<Item> extends Source<Item> {
  label: string;
  empty: string;
  /** By their headings. The first names the row. */
  columns: Record<string, (item: Item) => ReactNode>;
  idOf(item: Item): string;
  actions?: false | ((item: Item) => ReactNode);
}

/** On a phone, each row becomes a block with the headings beside its values. */
export function Table<Item>({ label, empty, columns, idOf, actions, ...source }: TableProps<Item>): ReactElement {
  const draw = (items: Item[]) => (
    <AriaTable aria-label={label} className="table">
      <TableHeader>
        {Object.keys(columns).map((heading, index) => (
          <Column key={heading} isRowHeader={index === 0}>
            {heading}
          </Column>
        ))}
        {actions && (
          <Column>
            <span className="unseen">{t("table.actions")}</span>
          </Column>
        )}
      </TableHeader>
      <TableBody>
        {items.map((item) => (
          <Row key={idOf(item)} id={idOf(item)}>
            {Object.entries(columns).map(([heading, show], index) => (
              <Cell key={heading} data-heading={index > 0 ? heading : undefined}>
                {show(item)}
              </Cell>
            ))}
            {actions && (
              <Cell>
                <div className="actions">{actions(item)}</div>
              </Cell>
            )}
          </Row>
        ))}
      </TableBody>
    </AriaTable>
  );
  return <Paged {...source}>{(items) => (items.length === 0 ? <Empty>{empty}</Empty> : draw(items))}</Paged>;
}

interface Filters {
  /** What a field needs to be one of the filters. */
  field(name: string): { name: string; value: string; onChange(value: string): void };
  /** Those that are set, once the typing has paused. */
  chosen: Partial<Record<string, string>>;
}

/** They are kept in the address, so that Back, a reload and a copied link show the same rows. */
export function useFilters(): Filters {
  const [parameters, setParameters] = useSearchParams();
  const [settled, setSettled] = useState(parameters);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(parameters), TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [parameters]);

  function change(name: string, value: string): void {
    const next = new URLSearchParams(location.search);
    if (value) next.set(name, value);
    else next.delete(name);
    setParameters(next, { replace: true });
  }

  return {
    field: (name) => ({ name, value: parameters.get(name) ?? "", onChange: (value) => change(name, value) }),
    chosen: Object.fromEntries([...settled].flatMap(([name, value]) => (value.trim() ? [[name, value.trim()]] : []))),
  };
}

/** The options of a select, by their names as words. */
export function optionsOf(names: readonly string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, words(name)]));
}

/** What was chosen, with the type of its options. */
export function oneOf<Name extends string>(names: readonly Name[], chosen: string | undefined): Name | undefined {
  return names.find((name) => name === chosen);
}
