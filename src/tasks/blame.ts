import { inspect } from "node:util";
import { FailedError, SlotsError } from "../util/errors.ts";

/** Errors that already say where they happened. One that passes through several tasks says it once. */
const blamed: WeakSet<object> = new WeakSet();

export function describeThrown(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === "string" ? error : inspect(error);
  return error instanceof SlotsError || error.name === "Error" ? error.message : `${error.name}: ${error.message}`;
}

/** Whatever a task threw, as one of our errors that begins with the user's file and line. */
export function blame(thrown: unknown, where: string | undefined): SlotsError {
  const error = thrown instanceof SlotsError ? thrown : new FailedError(describeThrown(thrown), { cause: thrown });
  if (where === undefined || blamed.has(error)) return error;
  // A lost connection gives every caller the same error, so each gets a copy to write on.
  const copy: SlotsError = Object.create(Object.getPrototypeOf(error), Object.getOwnPropertyDescriptors(error));
  Object.defineProperty(copy, "stack", { value: error.stack, writable: true, configurable: true });
  copy.message = `${where}: ${error.message}`;
  blamed.add(copy);
  return copy;
}
