export const EXIT = {
  ok: 0,
  /** The command ran, and found something that needs attention. */
  found: 1,
  /** A wrong argument or setting. */
  usage: 2,
  /** The command could not finish. */
  failed: 3,
  /** It stopped short of something drastic, and names the flag that allows it. */
  refused: 4,
} as const;

export function refuse(why: string): void {
  console.error(why);
  process.exitCode = EXIT.refused;
}
