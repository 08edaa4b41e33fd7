export { FailedError, LockedError, RefusedError, SlotsError, UsageError } from "./model/errors.ts";
