import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import ts from "typescript";
import { layerOf, type Sources } from "./layout.ts";

// Checks that each area (a top-level folder of the service) uses only the tables that it is allowed to. The rules are
// annotations in the Prisma models, which prisma/schema.prisma explains. The check sees SQL strings and Prisma calls,
// but not what a trigger does or what a query reaches through a Prisma relation.

export interface Table {
  name: string;
  /** The model's property name on the Prisma client, such as `user` in `db.user`. */
  model: string;
  owner: string;
  writers: string[];
  readers: string[];
  /**
   * The columns that belong to a different area than the table does. `names` has the Prisma field name and the SQL
   * name.
   */
  columns: { names: string[]; owner: string }[];
}

const MODEL = /((?:^\/\/\/.*\n)*)^model (\w+) \{([\s\S]*?)@@map\("(\w+)"\)/gm;
const OWNED_COLUMN = /@owner (\w+)\n\s*(\w+)(?:.*@map\("(\w+)"\))?/g;

export function tablesIn(owner: string, schema: string): Table[] {
  return [...schema.matchAll(MODEL)].map(([, comment = "", model = "", fields = "", name = ""]) => {
    const listed = (tag: string) => new RegExp(`@${tag} (.*)`).exec(comment)?.[1]?.split(", ") ?? [];
    const columns = [...fields.matchAll(OWNED_COLUMN)].map(([, area = "", field = "", column = field]) => ({
      names: [field, column],
      owner: area,
    }));
    const [writers, readers] = [listed("writers"), listed("readers")];
    return { name, model: model.replace(/^./, (first) => first.toLowerCase()), owner, writers, readers, columns };
  });
}

export function readTables(folder: string): Table[] {
  return readdirSync(folder).flatMap((file) =>
    tablesIn(basename(file, ".prisma"), readFileSync(join(folder, file), "utf8")),
  );
}

interface Use {
  table: Table;
  writes: boolean;
  /** For a write, the words in the statement that could be column names. It may include words that are not. */
  columns: string[];
}

const WRITE =
  /\b(?:INSERT INTO|(?<!FOR |DO )UPDATE|DELETE FROM) (\w+)(?=([\s\S]*?)(?:\b(?:FROM|WHERE|SELECT|VALUES)\b|$))/g;
const READ = /\b(?:FROM|JOIN|USING) (\w+(?: \w+)?(?:, \w+(?: \w+)?)*)/g;

function usesInSql(sql: string, tables: Table[]): Use[] {
  const named = (name?: string) => tables.filter((table) => table.name === name);
  // Remove subqueries first, because the WRITE pattern would take a subquery's SELECT for the end of the column list.
  const flat = sql.replace(/\(\s*SELECT [^()]*\)/g, "");
  const writes = [...flat.matchAll(WRITE)].flatMap(([, name, rest = ""]) => {
    const columns = rest.match(rest.includes("SET") ? /(?<=(?:SET|,)\s+)\w+(?= =)/g : /\w+/g) ?? [];
    return named(name).map((table) => ({ table, writes: true, columns }));
  });
  const read = [...sql.matchAll(READ)].flatMap(([, list = ""]) =>
    list.split(", ").flatMap((item) => named(item.split(" ")[0])),
  );
  return [...writes, ...read.map((table) => ({ table, writes: false, columns: [] }))];
}

function usesIn(source: string, tables: Table[]): Use[] {
  const uses: Use[] = [];
  function visit(node: ts.Node): void {
    if (ts.isTemplateLiteral(node) || ts.isStringLiteral(node)) uses.push(...usesInSql(node.getText(), tables));
    if (ts.isCallExpression(node)) {
      const [, model, operation = ""] = /\.(\w+)\s*\.(\w+)$/.exec(node.expression.getText()) ?? [];
      const table = tables.find((each) => each.model === model);
      const writes = /^(create|update|upsert|delete)/.test(operation);
      const data = /\b(?:data|create|update):([\s\S]*)/.exec(node.getText())?.[1] ?? "";
      const columns = data.match(/\w+(?=[:,]| \})/g) ?? [];
      if (table && (writes || /^(find|count|aggregate|groupBy)/.test(operation))) uses.push({ table, writes, columns });
    }
    ts.forEachChild(node, visit);
  }
  visit(ts.createSourceFile("", source, ts.ScriptTarget.Latest, true));
  return uses;
}

const isBelow = (area: string, other: string) => layerOf(area) < layerOf(other);

function violationsOf(area: string, { table, writes, columns }: Use): string[] {
  const { name, owner, writers, readers } = table;
  if (!writes)
    return isBelow(area, owner) && !readers.includes(area) ? [`reads ${name}, which belongs to ${owner}`] : [];
  if (area !== owner && !(writers.includes(area) && isBelow(owner, area)))
    return [`writes ${name}, which belongs to ${owner}`];
  return table.columns
    .filter((column) => isBelow(area, column.owner) && column.names.some((each) => columns.includes(each)))
    .map((column) => `writes ${name}.${column.names.at(-1)}, which belongs to ${column.owner}`);
}

export function findTableViolations(sources: Sources, tables: Table[]): string[] {
  const uses = Object.entries(sources).flatMap(([path, text]) =>
    usesIn(text, tables).map((use) => ({ ...use, path, area: path.split("/")[0] ?? "" })),
  );
  const unused = (table: Table, areas: string[], writes: boolean) =>
    areas
      .filter((area) => !uses.some((use) => use.table === table && use.area === area && use.writes === writes))
      .map((area) => `${table.name} lists ${area}, which does not ${writes ? "write" : "read"} it`);
  return [
    ...new Set(uses.flatMap((use) => violationsOf(use.area, use).map((violation) => `${use.path} ${violation}`))),
    ...tables.flatMap((table) => [...unused(table, table.writers, true), ...unused(table, table.readers, false)]),
  ];
}
