/**
 * Escapes control and bidirectional characters, which a terminal would act on. Use it for untrusted text, such as user
 * names and the bodies of broker messages.
 */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u{${character.charCodeAt(0).toString(16)}}`,
  );
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

/** Shows progress on standard error. On a terminal it rewrites one line, and otherwise it prints a line every 5 s. */
export function progressLine(): { show(text: string): void; clear(): void } {
  const { stderr } = process;
  let shownAt = 0;
  return {
    show(text) {
      if (Date.now() - shownAt < (stderr.isTTY ? 100 : 5_000)) return;
      shownAt = Date.now();
      stderr.write(stderr.isTTY ? `\r\x1b[K${text}` : `${text}\n`);
    },
    clear() {
      if (stderr.isTTY) stderr.write("\r\x1b[K");
    },
  };
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

/** Estimates the remaining time from the pace so far. `fractionDone` must be above 0 and at most 1. */
export function timeLeft(startedAt: number, fractionDone: number): string {
  const seconds = Math.ceil(((Date.now() - startedAt) / 1000) * (1 / fractionDone - 1));
  return `about ${seconds < 90 ? count(seconds, "second") : count(Math.round(seconds / 60), "minute")} left`;
}
