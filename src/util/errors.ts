/** Any failure that `slots` can explain. `exitCode` is what the command line exits with. */
export class SlotsError extends Error {
  override name: string = "SlotsError";

  readonly exitCode: number;
  /** The host on which it happened, when it happened on one. */
  host: string | undefined;
  /** Evidence, such as the end of a log. */
  detail: string | undefined;
  /** What still serves, and what to do next. */
  remedy: string | undefined;

  constructor(exitCode: number, message: string, context: ErrorContext = {}) {
    super(message, context.cause === undefined ? undefined : { cause: context.cause });
    this.exitCode = exitCode;
    this.host = context.host;
    this.detail = context.detail;
    this.remedy = context.remedy;
  }
}

export interface ErrorContext {
  host?: string | undefined;
  detail?: string | undefined;
  remedy?: string | undefined;
  cause?: unknown;
}

/** Exit 1: the work failed. */
export class FailedError extends SlotsError {
  override name: string = "FailedError";

  constructor(message: string, context?: ErrorContext) {
    super(1, message, context);
  }
}

/** Exit 1: a host cannot be reached, or the connection to it was lost. */
export class ConnectionError extends FailedError {
  override name: string = "ConnectionError";
}

/** Exit 1: a host's key is unknown, changed or revoked. Trying again does not help. */
export class HostKeyError extends ConnectionError {
  override name: string = "HostKeyError";
}

/** Exit 1: a command or a wait passed its deadline. */
export class TimeoutError extends FailedError {
  override name: string = "TimeoutError";
}

/** Exit 1: the caller's signal, or Ctrl-C, stopped the work. */
export class CancelledError extends FailedError {
  override name: string = "CancelledError";

  constructor(message: string = "interrupted", context?: ErrorContext) {
    super(message, context);
  }
}

/** Exit 2: wrong usage or configuration. Nothing was touched. */
export class UsageError extends SlotsError {
  override name: string = "UsageError";

  constructor(message: string, context?: ErrorContext) {
    super(2, message, context);
  }
}

/** Exit 3: refused by a safety rule or by the slot's state. Nothing was touched. */
export class RefusedError extends SlotsError {
  override name: string = "RefusedError";

  constructor(message: string, context?: ErrorContext) {
    super(3, message, context);
  }
}

/** Exit 4: someone else holds the lock, or releases are frozen. Nothing was touched. */
export class LockedError extends SlotsError {
  override name: string = "LockedError";

  constructor(message: string, context?: ErrorContext) {
    super(4, message, context);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
