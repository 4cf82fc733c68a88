import { type ReactElement, type ReactNode, useEffect, useState } from "react";
import { Table as AriaTable, Cell, Column, Row, TableBody, TableHeader } from "react-aria-components";
import { useSearchParams } from "wouter";
import { Paged, type PagedQuery } from "./data.tsx";
import { Empty } from "./layout.tsx";
import { labelFor, t } from "./texts.ts";

const DEBOUNCE_MS = 250;

interface TableProps<Item> extends PagedQuery<Item> {
  label: string;
  empty: string;
  /** Maps each column's heading to the function that renders its cells. The first column is the row header. */
  columns: Record<string, (item: Item) => ReactNode>;
  idOf(item: Item): string;
  actions?: false | ((item: Item) => ReactNode);
}

/** A paginated table. On a phone, each row becomes a block with the column headings beside the values. */
export function Table<Item>({ label, empty, columns, idOf, actions, ...source }: TableProps<Item>): ReactElement {
  const renderTable = (items: Item[]) => (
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
            {Object.entries(columns).map(([heading, renderCell], index) => (
              <Cell key={heading} data-heading={index > 0 ? heading : undefined}>
                {renderCell(item)}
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
  return <Paged {...source}>{(items) => (items.length === 0 ? <Empty>{empty}</Empty> : renderTable(items))}</Paged>;
}

interface Filters {
  /** Returns the props that bind an input to the filter with this name. */
  field(name: string): { name: string; value: string; onChange(value: string): void };
  /** The non-empty filter values by name. They are debounced, so they change only when the user pauses typing. */
  values: Partial<Record<string, string>>;
}

/** Stores a list's filters in the URL's query string, so that Back, a reload and a copied link show the same rows. */
export function useFilters(): Filters {
  const [parameters, setParameters] = useSearchParams();
  const [debounced, setDebounced] = useState(parameters);
  useEffect(() => {
    const timer = setTimeout(() => setDebounced(parameters), DEBOUNCE_MS);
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
    values: Object.fromEntries([...debounced].flatMap(([name, value]) => (value.trim() ? [[name, value.trim()]] : []))),
  };
}

/** Turns identifiers into options for a select, each with a readable label. */
export function optionsOf(names: readonly string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, labelFor(name)]));
}

/** Narrows a string to one of `names`, or returns undefined if it is not among them. */
export function oneOf<Name extends string>(names: readonly Name[], chosen: string | undefined): Name | undefined {
  return names.find((name) => name === chosen);
}
