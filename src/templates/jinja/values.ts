/**
 * Values as Python has them: an int is a bigint, a float a number, None is null, a tuple a frozen array and a dict a
 * Map. `undefined` is what a template has not defined.
 */

export type Dict = Map<unknown, unknown>;
export type Callable = (args: unknown[], named: Dict) => unknown;

/** What `x if false` gives. It is undefined, and yet can be written. */
export const NOTHING: symbol = Symbol();

/** Text that is not to be escaped again. */
export class Markup extends String {}

/** `host` and `slot` stand for their names, and ranges and views are not written as lists. */
export const labels: WeakMap<object, string> = new WeakMap();

export function fail(message: string): never {
  throw new Error(message);
}

export function tuple(...parts: unknown[]): unknown[] {
  return Object.freeze(parts) as unknown[];
}

export function plain(value: unknown): unknown {
  if (value instanceof Map) return labels.get(value) ?? value;
  return value instanceof Markup ? String(value) : value;
}

export function isNumber(value: unknown): value is bigint | number | boolean {
  return ["bigint", "number", "boolean"].includes(typeof value);
}

export function wrong(value: unknown, wanted: string): never {
  const kinds: Record<string, string> = { string: "text", bigint: "a number", number: "a fraction", boolean: "a flag" };
  return fail(`${value === null ? "None" : (kinds[typeof value] ?? "this")} is not ${wanted}`);
}

export function asText(value: unknown): string {
  return typeof plain(value) === "string" ? text(value) : wrong(value, "text");
}

export function asInt(value: unknown): number {
  return isNumber(value) && typeof value !== "number" ? Number(value) : wrong(value, "a whole number");
}

export function asDict(value: unknown): Dict {
  return value instanceof Map ? value : wrong(value, "a map");
}

export function items(value: unknown): unknown[] {
  if (Array.isArray(value)) return [...value];
  if (value instanceof Map) return [...value.keys()];
  if (value === NOTHING) return [];
  return typeof plain(value) === "string" ? [...text(value)] : wrong(value, "a list");
}

export function pairs(value: unknown): unknown[][] {
  if (!(value instanceof Map)) return items(value).map((pair) => tuple(...items(pair)));
  return items(value).map((key) => tuple(key, value.get(key)));
}

/** Equal keys, such as 1 and 1.0, are one key. */
function keyIn(dict: Dict, key: unknown): unknown {
  return typeof key === "string" ? key : (items(dict).find((other) => equal(other, key)) ?? plain(key));
}

export function dictOf(entries: unknown[][]): Dict {
  const dict: Dict = new Map();
  for (const [key, value] of entries) dict.set(keyIn(dict, key), value);
  return dict;
}

export function member(value: unknown, key: unknown): unknown {
  if (value instanceof Map) return value.get(keyIn(value, key));
  // What groupby gives is a tuple whose parts have names.
  if (Array.isArray(value) && "fields" in value && typeof key === "string") return own(Object(value.fields), key);
  if (!isNumber(key) || typeof key === "number") return undefined;
  if (Array.isArray(value)) return value.at(Number(key));
  return typeof plain(value) === "string" ? items(value).at(Number(key)) : undefined;
}

export function truthy(value: unknown): boolean {
  if (value instanceof Map) return value.size > 0;
  return Array.isArray(value) ? value.length > 0 : value !== NOTHING && Boolean(plain(value));
}

export function equal(left: unknown, right: unknown): boolean {
  const [a, b] = [plain(left), plain(right)];
  if (isNumber(a) && isNumber(b)) return a <= b && a >= b;
  if (a instanceof Map && b instanceof Map)
    return a.size === b.size && pairs(a).every(([key, value]) => equal(value, member(b, key)));
  return alike(a, b) ? items(a).length === items(b).length && firstDifference(a, b) < 0 : a === b;
}

/** Whether both are lists, or both tuples. */
export function alike(a: unknown, b: unknown): boolean {
  return Array.isArray(a) && Array.isArray(b) && Object.isFrozen(a) === Object.isFrozen(b);
}

function firstDifference(a: unknown, b: unknown): number {
  const others = items(b);
  return items(a).findIndex((item, index) => index < others.length && !equal(item, others[index]));
}

export function order(left: unknown, right: unknown): number {
  const [a, b] = [plain(left), plain(right)];
  if (isNumber(a) && isNumber(b)) return Number(a > b) - Number(a < b);
  if (typeof a === "string" && typeof b === "string") return Buffer.compare(Buffer.from(a), Buffer.from(b));
  if (!alike(a, b)) fail("these values cannot be put in order");
  const at = firstDifference(a, b);
  return at < 0 ? items(a).length - items(b).length : order(items(a)[at], items(b)[at]);
}

export function contains(whole: unknown, part: unknown): boolean {
  if (typeof whole === "string" || whole instanceof Markup) return whole.includes(text(part));
  if (whole instanceof Map && alike(part, [])) fail("a list cannot be a map's key");
  return items(whole).some((item) => equal(item, part));
}

export function text(value: unknown): string {
  const bare = value === NOTHING ? "" : plain(value);
  return typeof bare === "string" ? bare : repr(bare);
}

export function repr(value: unknown): string {
  if (value instanceof Markup) return `Markup(${repr(String(value))})`;
  if (typeof plain(value) === "string") return quoted(text(value));
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number") return floatText(value);
  if (value === null) return "None";
  if (value instanceof Map)
    return `{${pairs(value)
      .map((pair) => pair.map(repr).join(": "))
      .join(", ")}}`;
  if (!Array.isArray(value)) return fail("this has no value that can be written");
  const list = value.map(repr).join(", ");
  const written = Object.isFrozen(value) ? `(${list}${value.length === 1 ? "," : ""})` : `[${list}]`;
  return labels.get(value)?.replace("…", () => written) ?? written;
}

function quoted(value: string): string {
  const mark = value.includes("'") && !value.includes('"') ? '"' : "'";
  const escaped = value.replace(/(?! )[\\'\p{C}\p{Z}]/gu, (sign) => {
    if (sign === "'") return mark === sign ? "\\'" : sign;
    if ("\\\n\r\t".includes(sign)) return JSON.stringify(sign).slice(1, -1);
    const hex = (sign.codePointAt(0) ?? 0).toString(16);
    if (hex.length <= 2) return `\\x${hex.padStart(2, "0")}`;
    return hex.length <= 4 ? `\\u${hex.padStart(4, "0")}` : `\\U${hex.padStart(8, "0")}`;
  });
  return mark + escaped + mark;
}

function floatText(value: number): string {
  if (!Number.isFinite(value)) fail("the result is not a number");
  if (Object.is(value, -0)) return "-0.0";
  const size = Math.abs(value);
  if (size >= 1e16 || (size > 0 && size < 1e-4)) return value.toExponential().replace(/[+-](?=\d$)/, "$&0");
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

/** A function whose arguments can be given in order or by these names. */
export function callable(names: string, work: (...args: unknown[]) => unknown): Callable {
  const known = names.split(" ").filter(Boolean);
  return (given, named) => {
    const args = [...given];
    if (args.length > known.length) fail("there are too many arguments");
    for (const [name, value] of named) {
      const index = known.indexOf(text(name));
      if (index < given.length) fail(index < 0 ? `there is no argument named ${name}` : `${name} is given twice`);
      args[index] = value;
    }
    return work(...args);
  };
}

export function own<T>(table: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(table, name) ? table[name] : undefined;
}
