export const SKIPPED = Symbol("does not apply to this Keycloak");

/** One check that `cloaksync doctor` runs. */
export interface Check {
  name: string;
  /** The names of other checks. This check is skipped unless all of them have passed. */
  dependsOn?: string[];
  remedy: string;
  /** If true, a failure is printed as a warning and does not affect the exit code. */
  advisory?: boolean;
  /** Throws if the check fails. Otherwise it may return SKIPPED, or a string to print next to "ok". */
  run(): Promise<unknown>;
}

export function ensure(condition: boolean, problem: string): void {
  if (!condition) throw new Error(problem);
}
