import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactElement, type ReactNode, useState } from "react";
import { Button } from "react-aria-components";
import { ApiError } from "./api.ts";
import { Notice, Rows } from "./layout.tsx";
import { t } from "./texts.ts";

const isPermanentError = (error: Error | null) => error instanceof ApiError && error.problem.status < 429;

export function LoadingOrError({ error, retry }: { error: Error | null; retry(): unknown }): ReactElement {
  if (!error)
    return (
      <p className="loading" role="status">
        <span>{t("data.loading")}</span>
      </p>
    );
  return (
    <Notice tone="error">
      {error.message}{" "}
      {!isPermanentError(error) && (
        <Button className="link" onPress={retry}>
          {t("common.tryAgain")}
        </Button>
      )}
    </Notice>
  );
}

export interface Query<Data> {
  queryKey: unknown[];
  queryFn(): Promise<Data>;
}

interface LoadProps<Data> extends Query<Data> {
  /** While this returns true, the data is refetched every second. */
  poll?(data: Data): boolean;
  children(data: Data): ReactNode;
}

/** Runs a query and renders `children` with the result. Until then it shows a loading indicator or the error. */
export function Load<Data>({ queryKey, queryFn, poll, children }: LoadProps<Data>): ReactNode {
  const query = useQuery({
    queryKey,
    queryFn,
    refetchInterval: ({ state }) => (state.data && poll?.(state.data) ? 1_000 : false),
  });
  return query.data === undefined || isPermanentError(query.error) ? (
    <LoadingOrError error={query.error} retry={query.refetch} />
  ) : (
    children(query.data)
  );
}

export interface PagedQuery<Item> {
  /** The query key, which must include the list's filters. When it changes, the list returns to its first page. */
  queryKey: unknown[];
  queryFn(page: { cursor: string | undefined; limit: number }): Promise<{ data: Item[]; nextCursor: string | null }>;
  limit?: number;
  /** While this returns true, the current page is refetched every two seconds. */
  poll?(items: Item[]): boolean;
}

/** Shows a cursor-paginated list one page at a time, with Previous and Next buttons. */
export function Paged<Item>({
  queryKey,
  queryFn,
  limit = 25,
  poll,
  children,
}: PagedQuery<Item> & { children(items: Item[]): ReactNode }): ReactElement {
  const key = JSON.stringify(queryKey);
  const [visited, setVisited] = useState<{ key: string; cursors: string[] }>();
  const cursors = visited?.key === key ? visited.cursors : [];
  const cursor = cursors.at(-1);
  const query = useQuery({
    queryKey: ["page", key, cursor],
    queryFn: () => queryFn({ cursor, limit }),
    placeholderData: keepPreviousData,
    refetchInterval: ({ state }) => (state.data && poll?.(state.data.data) ? 2_000 : false),
  });
  if (!query.data || isPermanentError(query.error)) return <LoadingOrError error={query.error} retry={query.refetch} />;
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
            onPress={() => setVisited({ key, cursors: cursors.slice(0, -1) })}
          >
            {t("data.previous")}
          </Button>
          <Button
            className="button"
            isDisabled={!nextCursor}
            onPress={() =>
              nextCursor && nextCursor !== cursor && setVisited({ key, cursors: [...cursors, nextCursor] })
            }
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
}: PagedQuery<Item> & { empty: string; children(item: Item): ReactElement }): ReactElement {
  return <Paged {...source}>{(items) => <Rows empty={empty}>{items.map(children)}</Rows>}</Paged>;
}
