/** Keycloak refused a request, or could not be asked at all, in which case there is no status. */
export class KeycloakError extends Error {
  readonly status: number | undefined;

  constructor(message: string, options: { status?: number; cause?: unknown } = {}) {
    super(message, options);
    this.status = options.status;
  }

  /** False when the fault may lie with this one request. */
  get isOutage(): boolean {
    return this.status !== 400 && this.status !== 500;
  }
}
