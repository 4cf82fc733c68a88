/** Thrown when a random change has nothing to act on yet, such as undoing a merge before any merge has happened. */
export class NothingToChange extends Error {}

export function nothingToChange(): never {
  throw new NothingToChange();
}

/**
 * Whether the error means that a server was down or died mid-response. fetch reports that as a TypeError with a cause.
 */
const isNetworkError = (error) =>
  error instanceof TypeError ? error.cause !== undefined : error.message.startsWith("Keycloak ");

/**
 * Whether an error is acceptable. Clients race each other while servers are down, so a change may be rejected or get no
 * response. A 500 from our API is never acceptable.
 */
const isExpected = (error) =>
  error instanceof NothingToChange ||
  isNetworkError(error) ||
  error.fromKeycloak ||
  (error.status >= 400 && error.status < 500) ||
  error.status === 503;

/**
 * Makes random changes and counts the successes of each kind. `choose(random)` returns an object that maps each kind of
 * change to `[weight, function that makes the change]`. A kind that has not succeeded yet is tried more often.
 */
export function workload(choose) {
  const kinds = Object.keys(choose({ below: () => 0, pick: () => undefined }));
  const made = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  const failures = [];
  const neverMade = () => kinds.filter((kind) => made[kind] === 0);

  /** Attempts one random change, and returns whether it succeeded. */
  async function change(random) {
    const choices = choose(random);
    const weighted = kinds.flatMap((kind) => Array(choices[kind][0]).fill(kind));
    const kind = random.pick(random.below(4) === 0 && neverMade().length > 0 ? neverMade() : weighted);
    try {
      await choices[kind][1]();
      made[kind]++;
      return true;
    } catch (error) {
      if (!isExpected(error)) failures.push(`${kind}: ${error.stack}`);
      return false;
    }
  }
  return { change, made, neverMade, failures };
}
