// What the manual promises, and nothing of how it is done. It hears what was typed where, and says what that is worth.

const OWN_WAYS = ["password", "google", "mailbox", "passkey"];
const STRONG = ["app", "key", "passkey"];

export class Model {
  /** What was shown, by whom, in each sign-in. A sign-in is known by its OAuth state. */
  #shown = [];
  #sessions = new Map();

  show(signIn, person, method) {
    this.#shown.push({ signIn, person, method });
  }

  end(sessionId) {
    this.#sessions.get(sessionId).ended = true;
  }

  /** What one sign-in has proved of a person by itself. */
  #proved(signIn, person) {
    const has = (...methods) =>
      this.#shown.some((each) => each.signIn === signIn && each.person === person && methods.includes(each.method));
    const factor = !person.factor || has(person.factor, "passkey");
    return { account: has(...OWN_WAYS) && factor, employer: has("employer"), factor, strong: has(...STRONG) };
  }

  /** The sessions of a person that a browser may still be able to go on with. */
  #open(browser, person) {
    return [...this.#sessions.values()].filter(
      (each) => each.browser === browser && each.person === person && !each.ended,
    );
  }

  /** The most that a sign-in which ended in this session can have made of it. */
  arrive(browser, signIn, person, sessionId) {
    const open = this.#open(browser, person);
    const same = open.filter(({ id }) => id === sessionId);
    const fresh = this.#proved(signIn, person);
    const sources = [fresh, ...(same.length > 0 || fresh.account || fresh.employer ? same : open)];
    const rights = Object.fromEntries(
      ["account", "employer", "strong"].map((right) => [right, sources.some((source) => source[right])]),
    );
    this.#sessions.set(sessionId, { id: sessionId, browser, person, ended: false, ...rights });
    return rights;
  }

  mayChooseTenant(browser, signIn, person) {
    return this.#proved(signIn, person).account || this.#open(browser, person).some(({ account }) => account);
  }

  /** An open session shows its second factor again. */
  mayChangeAccount(browser, signIn, person) {
    return this.#proved(signIn, person).factor && this.mayChooseTenant(browser, signIn, person);
  }
}
