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

/** `types` says of each key what it holds, such as "string" or "string or list". A closing `!` makes it required. */
export function checkKeys(what: string, options: unknown, types: Readonly<Record<string, string>>): void {
  refuseUnknown(what, options, Object.keys(types));
  for (const [key, type] of Object.entries(types)) {
    const value: unknown = Reflect.get(options, key);
    if (value === undefined && type.endsWith("!")) throw new UsageError(`${what} needs its ${key}`);
    const kind = Array.isArray(value) ? "list" : typeof value;
    const fits = type.includes(kind) && value !== null && (typeof value !== "number" || value >= 0);
    if (value !== undefined && !fits) throw new UsageError(`${key} of ${what} must be a ${type.replace("!", "")}`);
  }
}
