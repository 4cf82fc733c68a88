/** One change to the Keycloak realm, with the description that is shown to the operator. */
export interface Step {
  description: string;
  apply(): Promise<unknown>;
}

/**
 * A reason why applying the plan is unsafe, such as locking users out or giving them unintended rights. If a plan
 * contains any obstacle, none of its steps is applied.
 */
export interface Obstacle {
  problem: string;
  remedy: string;
}

/** A message for the operator about something that the plan leaves unchanged. It does not block the plan. */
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
