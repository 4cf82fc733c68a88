/** One difference between our database and Keycloak. */
export interface Difference {
  kind:
    | "user"
    | "role"
    | "composite"
    | "group"
    | "group role"
    | "tenant"
    | "provider"
    | "disabled client"
    | "note"
    | "user storage";
  problem: "missing" | "different" | "extra";
  /** The object's id in Keycloak. */
  id: string;
  name: string | null;
  fields?: string[];
}

export interface RowChanges<Row> {
  added: Row[];
  changed: Row[];
  removed: Row[];
}

export function compareRows<Row extends Record<string, unknown>>(
  stored: Row[],
  wanted: Row[],
  keyOf: (row: Row) => string,
): RowChanges<Row> {
  const unmatched = new Map(stored.map((row) => [keyOf(row), row]));
  const added: Row[] = [];
  const changed: Row[] = [];
  for (const row of wanted) {
    const match = unmatched.get(keyOf(row));
    unmatched.delete(keyOf(row));
    if (!match) added.push(row);
    else if (Object.keys(row).some((column) => row[column] !== match[column])) changed.push(row);
  }
  return { added, changed, removed: [...unmatched.values()] };
}

export function listDifferences<Row>(
  kind: Difference["kind"],
  { added = [], changed = [], removed = [] }: Partial<RowChanges<Row>>,
  identify: (row: Row) => [id: string, name: string | null],
): Difference[] {
  const as = (problem: Difference["problem"]) => (row: Row) => {
    const [id, name] = identify(row);
    return { kind, problem, id, name };
  };
  return [...added.map(as("missing")), ...changed.map(as("different")), ...removed.map(as("extra"))];
}
