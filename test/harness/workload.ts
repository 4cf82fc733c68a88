/** Thrown by a change for which there is nothing to pick yet, such as an undo before any merge. */
export class NothingToChange extends Error {}

export function nothingToChange(): never {
  throw new NothingToChange();
}

/** How fetch reports a server that is down, or that dies while it answers. */
const isNetworkError = (error) =>
  error instanceof TypeError ? error.cause !== undefined : error.message.startsWith("Keycloak ");

/** Clients race each other while parts are down, so a change may be refused or go unanswered. Our API must never answer 500. */
const isExpected = (error) =>
  error instanceof NothingToChange ||
  isNetworkError(error) ||
  error.fromKeycloak ||
  (error.status >= 400 && error.status < 500) ||
  error.status === 503;

/**
 * Makes random changes and keeps count. `choose` gives each kind of change as its weight and a function that makes it.
 * A kind that has yet to succeed is tried more often.
 */
export function workload(choose) {
  const kinds = Object.keys(choose({ below: () => 0, pick: () => undefined }));
  const made = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  const failures = [];
  const neverMade = () => kinds.filter((kind) => made[kind] === 0);

  /** Returns whether the change was made. */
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
