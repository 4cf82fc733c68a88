export const SKIPPED = Symbol("does not apply to this Keycloak");

export interface Check {
  name: string;
  /** It is skipped unless these have passed. */
  needs?: string[];
  remedy: string;
  /** What it finds is a warning, and no failure. */
  advisory?: boolean;
  /** Throws what is wrong, and may return a remark or SKIPPED. */
  run(): Promise<unknown>;
}

export function ensure(holds: boolean, problem: string): void {
  if (!holds) throw new Error(problem);
}
