/** Values as Python, and so Jinja2, treats them. */

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof String);
}

/** `host` and `slot` are mappings that stand for their names, and a macro's output is a String object. */
export function plain(value: unknown): unknown {
  return value instanceof String || (isMapping(value) && Object.hasOwn(value, "toString")) ? String(value) : value;
}

export function truthy(value: unknown): boolean {
  if (Array.isArray(value) || value instanceof String) return value.length > 0;
  return isMapping(value) ? Object.keys(value).length > 0 : Boolean(value);
}

export function text(given: unknown): string {
  const value = plain(given);
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return value ? "True" : "False";
  if (value === null) return "None";
  if (Array.isArray(value)) return `[${value.map(repr).join(", ")}]`;
  if (isMapping(value))
    return `{${pairs(value)
      .map((pair) => pair.map(repr).join(": "))
      .join(", ")}}`;
  if (typeof value === "number" && Number.isFinite(value)) return String(value);
  throw new Error(typeof value === "number" ? "the result is not a number" : "this has no value that can be written");
}

function repr(given: unknown): string {
  const value = plain(given);
  if (typeof value !== "string") return text(value);
  if (value.includes("'") && !value.includes('"')) return JSON.stringify(value);
  return `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

export function items(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  if (isMapping(value)) return Object.keys(value);
  if (typeof plain(value) === "string") return [...String(value)];
  throw new Error(`${value === null ? "None" : `a ${typeof value}`} is not a list`);
}

export function pairs(value: unknown): unknown[][] {
  return isMapping(value) ? Object.entries(value) : items(value).map(items);
}

export function member(value: unknown, key: unknown): unknown {
  if (typeof key === "number" && (Array.isArray(value) || typeof value === "string")) return value.at(key);
  const name = text(key);
  return isMapping(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

export function equal(a: unknown, b: unknown): boolean {
  return typeof plain(a) === typeof plain(b) && repr(a) === repr(b);
}

export function contains(whole: unknown, part: unknown): boolean {
  if (typeof whole === "string" || whole instanceof String) return whole.includes(text(part));
  return items(whole).some((item) => equal(item, part));
}

type Methods<T> = Record<string, (value: T, ...args: never[]) => unknown>;

const OF_MAPPINGS: Methods<Mapping> = {
  items: pairs,
  keys: Object.keys,
  values: Object.values,
  get: (value, key: string, fallback: unknown = null) => (Object.hasOwn(value, key) ? value[key] : fallback),
};

const OF_TEXT: Methods<string> = {
  upper: (value) => value.toUpperCase(),
  lower: (value) => value.toLowerCase(),
  strip: (value, characters?: string) => strip(strip(value, "start", characters), "end", characters),
  lstrip: (value, characters?: string) => strip(value, "start", characters),
  rstrip: (value, characters?: string) => strip(value, "end", characters),
  startswith: (value, start: string | string[]) => [start].flat().some((one) => value.startsWith(one)),
  endswith: (value, end: string | string[]) => [end].flat().some((one) => value.endsWith(one)),
  replace: (value, old: string, fresh: string, most: number = -1) => split(value, old, most).join(fresh),
  join: (value, list: unknown) => items(list).map(text).join(value),
  splitlines: (value) => (value === "" ? [] : value.replace(/\r?\n$/, "").split(/\r?\n/)),
  split: (value, separator?: string, most: number = -1) =>
    separator ? split(value, separator, most) : value.split(/\s+/).filter(Boolean),
};

function split(value: string, separator: string, most: number): string[] {
  const parts = value.split(separator);
  return most < 0 || parts.length <= most ? parts : [...parts.slice(0, most), parts.slice(most).join(separator)];
}

function strip(value: string, side: "start" | "end", characters: string = " \t\r\n\f\v"): string {
  const letters = [...value];
  const kept = (letter: string): boolean => !characters.includes(letter);
  if (!letters.some(kept)) return "";
  return (
    side === "end" ? letters.slice(0, letters.findLastIndex(kept) + 1) : letters.slice(letters.findIndex(kept))
  ).join("");
}

export function callMethod(value: unknown, name: string, args: unknown[]): unknown {
  const own = member(value, name);
  if (typeof own === "function" && name !== "toString") return own.apply(value, args);
  const method = (isMapping(value) && member(OF_MAPPINGS, name)) || undefined;
  if (typeof method === "function") return method(value, ...args);
  const ofText = typeof plain(value) === "string" && member(OF_TEXT, name);
  if (typeof ofText === "function") return ofText(plain(value), ...args);
  throw new Error(`this value has no method ${name}()`);
}
