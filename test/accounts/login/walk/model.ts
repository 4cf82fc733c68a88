// A model of the sign-in rules that the documentation promises, independent of the implementation. The randomised test
// in ../walk.test.ts reports which credentials each user presented in each sign-in, and the model says which rights
// those credentials may give.

/**
 * Sign-in methods that give access to the whole account. The identity provider of the user's employer is not among
 * them, because it gives access only to the employer's tenant.
 */
const PERSONAL_METHODS = ["password", "google", "mailbox", "passkey"];
const STRONG_FACTORS = ["app", "key", "passkey"];

export class Model {
  /** Which user presented which credential in which sign-in. A sign-in is identified by its OAuth `state`. */
  #presented = [];
  #sessions = new Map();

  /** Records that a user presented a credential during a sign-in. */
  show(signIn, person, method) {
    this.#presented.push({ signIn, person, method });
  }

  end(sessionId) {
    this.#sessions.get(sessionId).ended = true;
  }

  /** The rights that the user's credentials in this one sign-in justify, ignoring any session that was already open. */
  #proved(signIn, person) {
    const has = (...methods) =>
      this.#presented.some((each) => each.signIn === signIn && each.person === person && methods.includes(each.method));
    const factor = !person.factor || has(person.factor, "passkey");
    return {
      account: has(...PERSONAL_METHODS) && factor,
      employer: has("employer"),
      factor,
      strong: has(...STRONG_FACTORS),
    };
  }

  /** The user's sessions in this browser that have not been ended, and so may still be resumed. */
  #openSessions(browser, person) {
    return [...this.#sessions.values()].filter(
      (each) => each.browser === browser && each.person === person && !each.ended,
    );
  }

  /**
   * Records that a sign-in finished in the session `sessionId`, and returns the most rights that the session may have:
   * `account` for the whole account, `employer` for the employer's tenant, and `strong` for a strong factor.
   */
  arrive(browser, signIn, person, sessionId) {
    const open = this.#openSessions(browser, person);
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
    return this.#proved(signIn, person).account || this.#openSessions(browser, person).some(({ account }) => account);
  }

  /**
   * Whether the user may change their credentials. A user who has a second factor must have presented it in this very
   * sign-in, even if they already have an open session.
   */
  mayChangeAccount(browser, signIn, person) {
    return this.#proved(signIn, person).factor && this.mayChooseTenant(browser, signIn, person);
  }
}
