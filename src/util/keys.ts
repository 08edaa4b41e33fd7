import { UsageError } from "./errors.ts";
import { didYouMean } from "./suggest.ts";

/** Nothing type-checks a slotsfile or a script, and a misspelt option would change what runs where. */
export function refuseUnknown(what: string, options: unknown, known: readonly string[]): asserts options is object {
  const takes = known.length > 0 ? `It takes ${known.join(", ")}.` : "It takes none.";
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw new UsageError(`the options of ${what} must be an object`, { remedy: takes });
  const key = Object.keys(options).find((name) => !known.includes(name));
  if (key !== undefined)
    throw new UsageError(`${what} has no option ${key}`, { remedy: didYouMean(key, known) ?? takes });
}
