/** One change to a realm. */
export interface Step {
  description: string;
  apply(): Promise<unknown>;
}

/** Why a change would lock people out or give them rights. A plan that has one is not carried out at all. */
export interface Obstacle {
  problem: string;
  remedy: string;
}

/** Something that was left as it is, and that the operator should know. */
export interface Remark {
  remark: string;
}

export type Plan = (Step | Obstacle | Remark)[];

export function stepsOf(plan: Plan): Step[] {
  return plan.filter((entry) => "apply" in entry);
}

export function obstaclesOf(plan: Plan): Obstacle[] {
  return plan.filter((entry) => "problem" in entry);
}

export function remarksOf(plan: Plan): string[] {
  return plan.flatMap((entry) => ("remark" in entry ? entry.remark : []));
}
