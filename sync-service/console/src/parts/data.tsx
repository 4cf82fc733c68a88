import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import type { ReactElement, ReactNode } from "react";
import { Rows } from "./layout.tsx";

function Waiting({ error, retry }: { error: Error | null; retry(): unknown }): ReactElement {
  if (!error)
    return (
      <p className="empty" role="status">
        Loading…
      </p>
    );
  return (
    <p className="notice error" role="alert">
      {error.message}{" "}
      <button type="button" className="link" onClick={retry}>
        Try again
      </button>
    </p>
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
  return query.data === undefined ? <Waiting error={query.error} retry={query.refetch} /> : children(query.data);
}

interface ListProps<Item> {
  name: unknown[];
  from(cursor: string | undefined): Promise<{ data: Item[]; nextCursor: string | null }>;
  empty: string;
  children(item: Item): ReactElement;
}

export function List<Item>({ name, from, empty, children }: ListProps<Item>): ReactElement {
  const query = useInfiniteQuery({
    queryKey: ["list", ...name],
    queryFn: ({ pageParam }) => from(pageParam || undefined),
    initialPageParam: "",
    getNextPageParam: (page) => page.nextCursor,
  });
  if (!query.data) return <Waiting error={query.error} retry={query.refetch} />;
  return (
    <>
      <Rows empty={empty}>{query.data.pages.flatMap((page) => page.data.map(children))}</Rows>
      {query.hasNextPage && (
        <button type="button" className="button" onClick={() => query.fetchNextPage()}>
          Show more
        </button>
      )}
    </>
  );
}
