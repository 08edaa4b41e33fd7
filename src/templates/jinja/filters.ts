import { quote } from "../../host/quote.ts";
import { json, toFloat, toInt, urlEncoded } from "./convert.ts";
import { lines, replace, strip } from "./methods.ts";
import { escaped, fixed, like, operate, range } from "./operators.ts";
import { isDefined, runTest } from "./tests.ts";
import {
  asDict,
  asInt,
  asText,
  type Callable,
  callable,
  type Dict,
  equal,
  fail,
  isNumber,
  items,
  Markup,
  member,
  NOTHING,
  order,
  own,
  pairs,
  plain,
  text,
  truthy,
  tuple,
  wrong,
} from "./values.ts";

type Work<T> = (value: T, ...args: unknown[]) => unknown;

const onAny = (names: string, work: Work<unknown>): Callable => callable(`value ${names}`, work);
const onList = (names: string, work: Work<unknown[]>): Callable =>
  onAny(names, (value, ...args) => work(items(value), ...args));
const onText = (names: string, work: (value: string, ...args: unknown[]) => string): Callable =>
  onAny(names, (value, ...args) => like(value instanceof Markup ? value : "", [work(text(value), ...args)]));

/** Jinja2's filters, a few of Ansible's, and `dump` and `nl2br` of nunjucks. */
const FILTERS: Record<string, Callable> = {
  default: onAny("default_value boolean", (value, fallback = "", ifFalse = false) =>
    !isDefined(value) || (truthy(ifFalse) && !truthy(value)) ? fallback : value,
  ),
  string: onText("", (value) => value),
  bool: onAny("", (value) => /^(1|1\.0|true|yes|on)$/i.test(text(value))),
  int: onAny("default base", (value, fallback = 0n, base = 10n) => toInt(value, asInt(base)) ?? fallback),
  float: onAny("default", (value, fallback = 0) => toFloat(value) ?? fallback),
  abs: onAny("", (value) => operate(order(value, 0n) > 0 ? "+" : "-", 0n, value)),
  round: onAny("precision method", round),

  upper: onText("", (value) => value.toUpperCase()),
  lower: onText("", (value) => value.toLowerCase()),
  capitalize: onText("", capitalized),
  title: onAny("", (value) => text(value).replace(/[^-\s({[<]+/g, capitalized)),
  trim: onText("chars", (value, signs) => strip(value, signs)),
  center: onText("width", center),
  indent: onText("width first blank", indent),
  truncate: onText("length killwords end leeway", truncate),
  replace: onAny("old new count", (value, old, fresh, most) => replace(text(value), text(old), text(fresh), most)),
  format: ([value, ...args], named) => operate("%", text(value), named.size > 0 ? named : tuple(...args)),
  wordcount: onAny("", (value) => BigInt(text(value).match(/[\p{L}\p{N}_]+/gu)?.length ?? 0)),
  striptags: onAny("", (value) => {
    if (/&[#\w]/.test(text(value))) fail("striptags does not read entities");
    return text(value)
      .replace(/<!--.*?-->|<.*?>/gs, "")
      .replace(/\s+/g, " ")
      .trim();
  }),
  nl2br: onText("", (value) => value.replace(/\r?\n/g, "<br />\n")),

  escape: onAny("", escaped),
  forceescape: onAny("", (value) => escaped(text(value))),
  safe: onAny("", (value) => new Markup(text(value))),
  urlencode: onAny("", urlEncoded),
  quote: onAny("", (value) => quote(text(value))),
  b64encode: onAny("", (value) => Buffer.from(text(value)).toString("base64")),
  b64decode: onAny("", (value) => Buffer.from(text(value), "base64").toString()),
  tojson: onAny("indent", (value, width) => new Markup(json(value, width, "tojson"))),
  to_json: onAny("indent", (value, width) => json(value, width, "to_json")),
  dump: onAny("indent", (value, width) => json(value, width, "dump")),

  list: onList("", (list) => list),
  items: onAny("", pairs),
  length: onList("", (list) => BigInt(list.length)),
  first: onList("", (list) => list[0]),
  last: onList("", (list) => list.at(-1)),
  random: onList("", (list) => list[Math.floor(Math.random() * list.length)]),
  reverse: onAny("", (value) => like(typeof plain(value) === "string" ? value : [], items(plain(value)).reverse())),
  join: onList("d attribute", (list, between = "", path) =>
    list.map((item) => text(attribute(item, path))).join(text(between)),
  ),
  sum: onList("attribute start", (list, path, start = 0n) =>
    list.reduce((total, item) => operate("+", total, attribute(item, path)), start),
  ),
  sort: onList("reverse case_sensitive attribute", (list, reverse, cased, path) => {
    const paths = typeof path === "string" ? path.split(",") : [path];
    return sorted(list, (item) => paths.map((one) => keyOf(item, cased, one)), reverse);
  }),
  dictsort: onAny("case_sensitive by reverse", (map, cased, by = "key", reverse) => {
    const side = own({ key: 0n, value: 1n }, text(by)) ?? fail('dictsort sorts by "key" or "value"');
    return sorted(pairs(asDict(map)), (pair) => keyOf(pair, cased, side), reverse);
  }),
  min: onList("case_sensitive attribute", (list, cased, path) => sorted(list, (item) => keyOf(item, cased, path))[0]),
  max: onList(
    "case_sensitive attribute",
    (list, cased, path) => sorted(list, (item) => keyOf(item, cased, path), true)[0],
  ),
  unique: onList("case_sensitive attribute", (list, cased, path) =>
    groups(list, (item) => keyOf(item, cased, path)).map(([first]) => first),
  ),
  groupby: onList("attribute default case_sensitive", (list, path, fallback, cased) => {
    const key = (item: unknown): unknown => keyOf(attribute(item, path, fallback), cased);
    return groups(sorted(list, key), key).map((group) => {
      const fields = { grouper: attribute(group[0], path, fallback), list: group };
      return Object.freeze(Object.assign(Object.values(fields), { fields }));
    });
  }),
  batch: onList("linecount fill_with", (list, size, filler) =>
    range(0, list.length, positive(size)).map((at) => filled(list.slice(at, at + asInt(size)), asInt(size), filler)),
  ),
  slice: onList("slices fill_with", (list, count, filler) => {
    const [size, longer] = [Math.floor(list.length / positive(count)), list.length % asInt(count)];
    return range(0, asInt(count), 1).map((at) => filled(list.splice(0, size + Number(at < longer)), size + 1, filler));
  }),
  map: ([list, name, ...args], named) => {
    if (name !== undefined) return items(list).map((item) => runFilter(text(name), [item, ...args], named));
    const byPath = (path: unknown, fallback: unknown): unknown =>
      items(list).map((item) => attribute(item, path ?? fail("map needs a filter or an attribute"), fallback));
    return callable("attribute default", byPath)([], named);
  },
  select: ([list, ...test]) => chosen(list, true, null, test),
  reject: ([list, ...test]) => chosen(list, false, null, test),
  selectattr: ([list, path, ...test]) => chosen(list, true, path, test),
  rejectattr: ([list, path, ...test]) => chosen(list, false, path, test),
};

export function runFilter(name: string, args: unknown[], named: Dict): unknown {
  const filter = own(FILTERS, own({ d: "default", e: "escape", count: "length" }, name) ?? name);
  return (filter ?? fail(`filter not found: ${name}`))(args, named);
}

function attribute(item: unknown, path: unknown = null, fallback: unknown = null): unknown {
  const keys = path === null ? [] : text(path).split(".");
  const value = keys.reduce((part, key) => member(part, /^-?\d+$/.test(key) ? BigInt(key) : key), item);
  return value !== undefined ? value : (fallback ?? fail(`the attribute ${path} is undefined`));
}

function chosen(list: unknown, wanted: boolean, path: unknown, [name = "truthy", ...args]: unknown[]): unknown[] {
  const absent = name === "defined" || name === "undefined" ? NOTHING : null;
  return items(list).filter((item) => runTest(text(name), [attribute(item, path, absent), ...args]) === wanted);
}

function keyOf(item: unknown, cased: unknown, path?: unknown): unknown {
  const key = plain(attribute(item, path));
  return typeof key === "string" && !truthy(cased) ? key.toLowerCase() : key;
}

function sorted(list: unknown[], key: Work<unknown>, reverse: unknown = false): unknown[] {
  return list.sort((a, b) => order(key(a), key(b)) * (truthy(reverse) ? -1 : 1));
}

function groups(list: unknown[], key: Work<unknown>): unknown[][] {
  const found: unknown[][] = [];
  for (const item of list) {
    const group = found.find(([first]) => equal(key(first), key(item)));
    if (group) group.push(item);
    else found.push([item]);
  }
  return found;
}

function positive(value: unknown): number {
  return asInt(value) > 0 ? asInt(value) : fail("the number must be 1 or more");
}

function filled(list: unknown[], size: number, filler: unknown = null): unknown[] {
  return filler === null ? list : [...list, ...range(list.length, size, 1).map(() => filler)];
}

function round(value: unknown, precision: unknown = 0n, method: unknown = "common"): unknown {
  if (!isNumber(value)) wrong(value, "a number");
  const [places, scale] = [asInt(precision), operate("**", 10n, precision)];
  if (method === "ceil" || method === "floor")
    return Math[method](Number(operate("*", value, scale))) / Number(scale) + 0;
  if (method !== "common") fail('round\'s method is "common", "ceil" or "floor"');
  const unit = 10 ** Math.max(0, -places);
  const rounded = Number(fixed(Number(value) / unit, Math.max(0, places))) * unit;
  return typeof value === "number" ? rounded : BigInt(places < 0 ? rounded : value);
}

function capitalized(value: string): string {
  const [first = "", ...rest] = value;
  return first.toUpperCase() + rest.join("").toLowerCase();
}

function center(value: string, width: unknown = 80n): string {
  const room = Math.max(0, asInt(width) - [...value].length);
  const left = Math.floor(room / 2) + (room & asInt(width) & 1);
  return " ".repeat(left) + value + " ".repeat(room - left);
}

function indent(value: string, width: unknown = 4n, first: unknown = false, blank: unknown = false): string {
  const margin = typeof width === "string" ? width : text(operate("*", " ", width));
  const isIndented = (line: string, index: number): boolean =>
    index === 0 ? truthy(first) : line !== "" || truthy(blank);
  return lines(`${value}\n`)
    .map((line, index) => (isIndented(line, index) ? margin + line : line))
    .join("\n");
}

function truncate(
  value: string,
  length: unknown = 255n,
  cuts: unknown = false,
  end: unknown = "...",
  leeway?: unknown,
): string {
  const room = asInt(length) - items(end).length;
  if (room < 0) fail("the length is less than that of the ending");
  if ([...value].length <= asInt(length) + asInt(leeway ?? 5n)) return value;
  const kept = [...value].slice(0, room).join("");
  return (truthy(cuts) ? kept : kept.replace(/ [^ ]*$/, "")) + asText(end);
}
