import { range } from "./operators.ts";
import {
  asDict,
  asInt,
  asText,
  type Callable,
  callable,
  type Dict,
  dictOf,
  fail,
  items,
  labels,
  member,
  own,
  pairs,
  plain,
  text,
} from "./values.ts";

export class Namespace extends Map<unknown, unknown> {}

const dict: Callable = ([from = []], named) => dictOf([...pairs(from), ...named]);

export const GLOBALS: Record<string, Callable> = {
  dict,
  namespace: (args, named) => new Namespace(dict(args, named) as Dict),
  range: callable("a b c", (a, b, c = 1n) => {
    const [start, stop, step] = b === undefined ? [0, asInt(a), 1] : [asInt(a), asInt(b), asInt(c)];
    return labelled(range(start, stop, step).map(BigInt), `range(${start}, ${stop}${step === 1 ? "" : `, ${step}`})`);
  }),
  joiner: callable("sep", (between = ", ") => {
    let calls = 0;
    return () => (calls++ > 0 ? between : "");
  }),
  cycler: (values) => {
    let at = 0;
    const move = (to: number): unknown => {
      at = to % values.length;
      return cycler.set("current", values[at]) && null;
    };
    const next = (): unknown => [values[at], move(at + 1)][0];
    const cycler: Dict = new Map(Object.entries({ current: values[0], next, reset: () => move(0) }));
    return cycler;
  },
};

const OF_MAPS: Record<string, Callable> = {
  items: callable("self", (map) => labelled(pairs(map), "dict_items(…)")),
  keys: callable("self", (map) => labelled(items(map), "dict_keys(…)")),
  values: callable("self", (map) =>
    labelled(
      pairs(map).map(([, value]) => value),
      "dict_values(…)",
    ),
  ),
  get: callable("self key default", (map, key, fallback = null) => {
    const value = member(map, key);
    return value === undefined ? fallback : value;
  }),
  update: ([map, ...args], named) => {
    for (const [key, value] of dict(args, named) as Dict) asDict(map).set(key, value);
    return null;
  },
};

const OF_LISTS: Record<string, Callable> = {
  append: callable("self item", (list, item) => (list as unknown[]).push(item) && null),
};

const onText = (names: string, work: (value: string, ...args: unknown[]) => unknown): Callable =>
  callable(`self ${names}`, (value, ...args) => work(text(value), ...args));
const choices = (given: unknown): string[] => [given].flat().map(asText);

const OF_TEXT: Record<string, Callable> = {
  upper: onText("", (value) => value.toUpperCase()),
  lower: onText("", (value) => value.toLowerCase()),
  strip: onText("chars", (value, signs) => strip(value, signs)),
  lstrip: onText("chars", (value, signs) => strip(value, signs, "start")),
  rstrip: onText("chars", (value, signs) => strip(value, signs, "end")),
  startswith: onText("prefix", (value, start) => choices(start).some((one) => value.startsWith(one))),
  endswith: onText("suffix", (value, end) => choices(end).some((one) => value.endsWith(one))),
  replace: onText("old new count", (value, old, fresh, most) => replace(value, asText(old), asText(fresh), most)),
  join: onText("list", (value, list) => items(list).map(text).join(value)),
  splitlines: onText("", lines),
  split: onText("sep maxsplit", (value, separator = null, limit = -1n) => {
    if (separator !== null) return split(value, asText(separator) || fail("the separator is empty"), asInt(limit));
    const words = [...value.matchAll(/\S+/g)];
    const rest = asInt(limit) < 0 ? undefined : words.splice(asInt(limit))[0];
    return [...words.map(([word]) => word), ...(rest ? [value.slice(rest.index)] : [])];
  }),
};

export function methodOf(value: unknown, name: string): Callable {
  const field = member(value, name);
  if (typeof field === "function") return field as Callable;
  const method =
    (value instanceof Map && own(OF_MAPS, name)) ||
    (Array.isArray(value) && own(OF_LISTS, name)) ||
    (typeof plain(value) === "string" && own(OF_TEXT, name)) ||
    fail(`this value has no method ${name}()`);
  return (args, named) => method([value, ...args], named);
}

function labelled(list: unknown[], label: string): unknown[] {
  labels.set(list, label);
  return list;
}

export function lines(value: string): string[] {
  const all = value.split(/\r\n|[\n\r\v\f\x85\u2028\u2029]/);
  return all.at(-1) ? all : all.slice(0, -1);
}

export function replace(value: string, old: string, fresh: string, most: unknown): string {
  return split(value, old, asInt(most ?? -1n)).join(fresh);
}

function split(value: string, separator: string, most: number): string[] {
  const parts = separator ? value.split(separator) : ["", ...value, ""];
  return most < 0 || parts.length <= most ? parts : [...parts.slice(0, most), parts.slice(most).join(separator)];
}

export function strip(value: string, signs: unknown, side?: "start" | "end"): string {
  const letters = [...value];
  const kept = (letter: string): boolean =>
    (signs ?? null) === null ? /\S/.test(letter) : !asText(signs).includes(letter);
  if (!letters.some(kept)) return "";
  const end = side === "start" ? undefined : letters.findLastIndex(kept) + 1;
  return letters.slice(side === "end" ? 0 : letters.findIndex(kept), end).join("");
}
