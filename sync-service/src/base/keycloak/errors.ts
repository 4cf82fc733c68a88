/** A request to Keycloak failed. `status` is undefined if Keycloak gave no usable HTTP response. */
export class KeycloakError extends Error {
  readonly status: number | undefined;
  /** The `errorMessage` in the response of our Keycloak extension, if there was one. */
  readonly reason: string | undefined;

  constructor(message: string, options: { status?: number; reason?: string | undefined; cause?: unknown } = {}) {
    super(message, options);
    this.status = options.status;
    this.reason = options.reason;
  }

  /** Whether other requests are likely to fail too. A 400 or a 500 may be caused by this one request. */
  get isOutage(): boolean {
    return this.status !== 400 && this.status !== 500;
  }
}

/** Whether Keycloak rejected the request's content, as opposed to rejecting our credentials or failing temporarily. */
export function isRefusal(error: unknown): error is KeycloakError {
  return error instanceof KeycloakError && (error.status === 400 || error.status === 409);
}
