/** Keycloak refused a request, or could not be asked at all, in which case there is no status. */
export class KeycloakError extends Error {
  readonly status: number | undefined;
  /** In the extension's words. */
  readonly reason: string | undefined;

  constructor(message: string, options: { status?: number; reason?: string | undefined; cause?: unknown } = {}) {
    super(message, options);
    this.status = options.status;
    this.reason = options.reason;
  }

  /** False when the fault may lie with this one request. */
  get isOutage(): boolean {
    return this.status !== 400 && this.status !== 500;
  }
}

/** Whether Keycloak has said no to what was asked, and not to the asker or for the moment. */
export function isRefusal(error: unknown): error is KeycloakError {
  return error instanceof KeycloakError && (error.status === 400 || error.status === 409);
}
