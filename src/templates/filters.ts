import type { Environment } from "nunjucks";
import { quote } from "../host/quote.ts";
import { contains, equal, isMapping, items, member, pairs, plain, text, truthy } from "./python.ts";

type Work = (...args: never[]) => unknown;
type Check = (name: string, args: unknown[]) => boolean;

/** nunjucks's filters that take only text. */
const ON_TEXT = "capitalize center indent lower replace title trim truncate upper wordcount".split(" ");
/** nunjucks's filters that understand `name=value` themselves. */
const WITH_KEYWORDS = ["sort", "int"];
/** The names of the other filters' arguments, in order. */
const PARAMETERS: Record<string, string[]> = {
  default: ["default_value", "boolean"],
  d: ["default_value", "boolean"],
  indent: ["width", "first"],
  join: ["d", "attribute"],
  map: ["filter", "attribute"],
  round: ["precision", "method"],
  tojson: ["indent"],
  to_json: ["indent"],
};

const TESTS: Record<string, Work> = {
  None: (value: unknown) => value === null,
  none: (value: unknown) => value === null,
  true: (value: unknown) => value === true,
  false: (value: unknown) => value === false,
  boolean: (value: unknown) => typeof value === "boolean",
  integer: Number.isInteger,
  sequence: (value: unknown) => Array.isArray(value) || typeof value === "string",
  in: (value: unknown, whole: unknown) => contains(whole, value),
  contains,
  eq: equal,
  equalto: equal,
  "==": equal,
  ne: (a: unknown, b: unknown) => !equal(a, b),
};

export function runTest(env: Environment, name: string, args: unknown[]): boolean {
  const test = member(TESTS, name) ?? (env as unknown as { getTest(name: string): Work }).getTest(name);
  return (test as (...args: unknown[]) => unknown)(...args) === true;
}

export function runFilter(env: Environment, name: string, [value, ...given]: unknown[]): unknown {
  const own = member(filtersOf(env), name) as ((...args: unknown[]) => unknown) | undefined;
  const filter = own ?? env.getFilter(name);
  const args = WITH_KEYWORDS.includes(name) ? given : positional(name, given);
  return filter.call({ env }, ON_TEXT.includes(name) ? text(value) : value, ...args);
}

function positional(filter: string, given: unknown[]): unknown[] {
  const last = given.at(-1);
  if (!isMapping(last) || !last.__keywords) return given;
  const args = given.slice(0, -1);
  for (const [name, value] of Object.entries(last)) {
    const index = PARAMETERS[filter]?.indexOf(name) ?? -1;
    if (index >= 0) args[index] = value;
    else if (name !== "__keywords") throw new Error(`the filter ${filter} takes no argument named ${name}`);
  }
  return args;
}

/** Jinja2's and Ansible's filters that nunjucks lacks, or has with another meaning. */
function filtersOf(env: Environment): Record<string, Work> {
  const check: Check = (name, args) => runTest(env, name, args);
  const orElse = (value: unknown, fallback: unknown = "", ifFalse: boolean = false): unknown =>
    value === undefined || (ifFalse && !truthy(value)) ? fallback : value;
  const json = (value: unknown, indent?: number): string => JSON.stringify(value, null, indent);
  const sorted = (list: unknown): unknown[] => items(list).toSorted((a, b) => ((a as number) < (b as number) ? -1 : 1));
  return {
    default: orElse,
    d: orElse,
    tojson: json,
    to_json: json,
    string: text,
    list: items,
    items: pairs,
    count: (list: unknown) => items(list).length,
    min: (list: unknown) => sorted(list)[0],
    max: (list: unknown) => sorted(list).at(-1),
    unique: (list: unknown) => items(list).filter((a, index, all) => all.findIndex((b) => equal(a, b)) === index),
    bool: (value: unknown) => /^(1|true|yes|on)$/i.test(text(value)),
    quote: (value: unknown) => quote(text(value)),
    b64encode: (value: unknown) => Buffer.from(text(value)).toString("base64"),
    b64decode: (value: unknown) => Buffer.from(text(value), "base64").toString(),
    join: (list: unknown, between: string = "", path?: string) =>
      items(list)
        .map((item) => text(attribute(item, path)))
        .join(between),
    map: (list: unknown, filter?: string, ...args: unknown[]) =>
      items(list).map((item) => (filter ? runFilter(env, filter, [item, ...args]) : attribute(item, text(args[0])))),
    select: (list: unknown, ...test: unknown[]) => chosen(check, list, true, undefined, test),
    reject: (list: unknown, ...test: unknown[]) => chosen(check, list, false, undefined, test),
    selectattr: (list: unknown, path: string, ...test: unknown[]) => chosen(check, list, true, path, test),
    rejectattr: (list: unknown, path: string, ...test: unknown[]) => chosen(check, list, false, path, test),
  };
}

function chosen(check: Check, list: unknown, wanted: boolean, path: string | undefined, test: unknown[]): unknown[] {
  const [name, ...args] = test.map(plain);
  return items(list).filter((item) => {
    const value = attribute(item, path, name === "defined" || name === "undefined");
    return (name === undefined ? truthy(value) : check(text(name), [value, ...args])) === wanted;
  });
}

function attribute(item: unknown, path: string | undefined, optional: boolean = false): unknown {
  const keys = path === undefined ? [] : String(path).split(".");
  const value = keys.reduce((part, key) => member(part, /^\d+$/.test(key) ? Number(key) : key), item);
  if (value === undefined && !optional) throw new Error(`the attribute ${path} is undefined`);
  return value;
}
