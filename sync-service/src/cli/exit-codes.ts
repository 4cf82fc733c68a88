export const EXIT = {
  ok: 0,
  /** The command ran, and found something that needs attention. */
  found: 1,
  /** An argument or a setting is invalid. */
  usage: 2,
  /** The command could not finish. */
  failed: 3,
  /** The command declined to do something risky. Its message says how to proceed, often with a flag. */
  refused: 4,
} as const;

export function refuse(why: string): void {
  console.error(why);
  process.exitCode = EXIT.refused;
}
