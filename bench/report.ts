import type { Row } from "./measure.ts";

export interface Result {
  users: number;
  machine: string;
  rows: (Row & { ratio: number; reached: boolean })[];
}

export function compareWithGoal(row: Row): Result["rows"][number] {
  const ratio = row.measured / row.baseline;
  return { ...row, ratio, reached: "atLeast" in row.goal ? ratio >= row.goal.atLeast : ratio <= row.goal.atMost };
}

const number = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

/** Formats the result as a Markdown table, like those in docs/performance.md. */
export function format({ users, machine, rows }: Result): string {
  const lines = rows.map(({ work, measured, unit, baseline, baselineName, ratio, goal, reached }) => {
    const aim = "atLeast" in goal ? `≥ ${goal.atLeast}` : `≤ ${goal.atMost}`;
    return `| ${work} | ${number(measured)} ${unit} | ${number(baseline)}, ${baselineName} | **${number(ratio)}** | ${aim}${reached ? "" : ", missed"} |`;
  });
  return [
    `${users.toLocaleString("en")} users on ${machine}`,
    "",
    "| Work | Measured | Baseline | Ratio | Goal |",
    "|---|---|---|---|---|",
    ...lines,
  ].join("\n");
}
