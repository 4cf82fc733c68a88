import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactElement, type ReactNode, useState } from "react";
import { Button } from "react-aria-components";
import { ApiError } from "./api.ts";
import { Notice, Rows } from "./layout.tsx";
import { t } from "./texts.ts";

const isRefusal = (error: Error | null) => error instanceof ApiError && error.problem.status < 429;

export function Waiting({ error, retry }: { error: Error | null; retry(): unknown }): ReactElement {
  if (!error)
    return (
      <p className="loading" role="status">
        <span>{t("data.loading")}</span>
      </p>
    );
  return (
    <Notice tone="error">
      {error.message}{" "}
      {!isRefusal(error) && (
        <Button className="link" onPress={retry}>
          {t("common.tryAgain")}
        </Button>
      )}
    </Notice>
  );
}

interface LoadProps<Data> {
  name: unknown[];
  from(): Promise<Data>;
  /** Whether to keep asking. */
  poll?(data: Data): boolean;
  children(data: Data): ReactNode;
}

/** Gives every view its loading and error state. */
export function Load<Data>({ name, from, poll, children }: LoadProps<Data>): ReactNode {
  const query = useQuery({
    queryKey: name,
    queryFn: from,
    refetchInterval: ({ state }) => (state.data && poll?.(state.data) ? 1_000 : false),
  });
  return query.data === undefined || isRefusal(query.error) ? (
    <Waiting error={query.error} retry={query.refetch} />
  ) : (
    children(query.data)
  );
}

export interface Source<Item> {
  /** With whatever filters the list. When it changes, the list begins again. */
  name: unknown[];
  from(page: { cursor: string | undefined; limit: number }): Promise<{ data: Item[]; nextCursor: string | null }>;
  limit?: number;
  /** Whether to keep asking. */
  poll?(items: Item[]): boolean;
}

/** One page of a list at a time, with the way to the others. */
export function Paged<Item>({
  name,
  from,
  limit = 25,
  poll,
  children,
}: Source<Item> & { children(items: Item[]): ReactNode }): ReactElement {
  const key = JSON.stringify(name);
  const [trail, setTrail] = useState<{ key: string; cursors: string[] }>();
  const cursors = trail?.key === key ? trail.cursors : [];
  const cursor = cursors.at(-1);
  const query = useQuery({
    queryKey: ["page", key, cursor],
    queryFn: () => from({ cursor, limit }),
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) => (state.data && poll?.(state.data.data) ? 2_000 : false),
  });
  if (!query.data || isRefusal(query.error)) return <Waiting error={query.error} retry={query.refetch} />;
  const { data, nextCursor } = query.data;
  return (
    <div className="stack" aria-busy={query.isPlaceholderData}>
      {children(data)}
      {(cursor || nextCursor) && (
        <div className="actions pager">
          <small>{t("data.pageNumber", { number: cursors.length + 1 })}</small>
          <Button
            className="button"
            isDisabled={!cursor}
            onPress={() => setTrail({ key, cursors: cursors.slice(0, -1) })}
          >
            {t("data.previous")}
          </Button>
          <Button
            className="button"
            isDisabled={!nextCursor}
            onPress={() => nextCursor && nextCursor !== cursor && setTrail({ key, cursors: [...cursors, nextCursor] })}
          >
            {t("data.next")}
          </Button>
        </div>
      )}
    </div>
  );
}

export function List<Item>({
  empty,
  children,
  ...source
}: Source<Item> & { empty: string; children(item: Item): ReactElement }): ReactElement {
  return <Paged {...source}>{(items) => <Rows empty={empty}>{items.map(children)}</Rows>}</Paged>;
}
