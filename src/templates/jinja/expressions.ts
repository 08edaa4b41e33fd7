import { UsageError } from "../../util/errors.ts";
import { runFilter } from "./filters.ts";
import { methodOf } from "./methods.ts";
import { COMPARISONS, operate, slice } from "./operators.ts";
import { type Names, placed } from "./scope.ts";
import { runTest } from "./tests.ts";
import type { Tokens } from "./tokens.ts";
import { type Callable, type Dict, dictOf, fail, member, NOTHING, own, truthy, tuple } from "./values.ts";

export interface Expression {
  (scope: Names): unknown;
  /** The same, but it may give `undefined`. */
  lenient?: (scope: Names) => unknown;
  /** As it was written, for errors. It never holds a value. */
  spelling?: string;
  /** Set for fixed text. */
  literal?: string;
}

type Arguments = (scope: Names) => [unknown[], Dict];

/** From the loosest to the tightest. All of them, `**` too, group from the left. */
const OPERATORS = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];
const CONSTANTS = { true: true, True: true, false: false, False: false, none: null, None: null, null: null };
const ESCAPES = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  "\n": "",
  "\\": "\\",
  "'": "'",
  '"': '"',
};
const ASKS_IF_DEFINED = ["default", "d", "defined", "undefined"];

/** An expression, or several with commas between them, which make a tuple. */
export function parseTuple(tokens: Tokens, item: (tokens: Tokens) => Expression = parseExpression): Expression {
  const first = item(tokens);
  if (!tokens.sees(",")) return first;
  const parts = [first];
  while (tokens.skip(",") && ![")", "}}", "%}"].some((sign) => tokens.sees(sign))) parts.push(item(tokens));
  return (scope) => tuple(...parts.map((part) => part(scope)));
}

export function parseExpression(tokens: Tokens): Expression {
  let result = parseOr(tokens);
  while (tokens.skip("if")) {
    const [yes, condition] = [result, parseOr(tokens)];
    const no = tokens.skip("else") ? parseExpression(tokens) : () => NOTHING;
    result = (scope) => (truthy(condition(scope)) ? yes : no)(scope);
  }
  return result;
}

export function parseOr(tokens: Tokens, word: "or" | "and" = "or"): Expression {
  const left = word === "or" ? parseOr(tokens, "and") : parseComparison(tokens);
  if (!tokens.skip(word)) return left;
  const right = parseOr(tokens, word);
  return (scope) => {
    const value = left(scope);
    return truthy(value) === (word === "or") ? value : right(scope);
  };
}

function parseComparison(tokens: Tokens): Expression {
  if (tokens.skip("not")) {
    const denied = parseComparison(tokens);
    return (scope) => !truthy(denied(scope));
  }
  const first = parseArithmetic(tokens);
  const links: { holds: (a: unknown, b: unknown) => boolean; wanted: boolean; right: Expression }[] = [];
  for (;;) {
    const wanted = !(tokens.sees("not", "in") && tokens.skip("not"));
    const holds = own(COMPARISONS, tokens.peek().value);
    if (!holds) break;
    tokens.next();
    links.push({ holds, wanted, right: parseArithmetic(tokens) });
  }
  if (links.length === 0) return first;
  return placed(tokens.peek().place, (scope) => {
    let last = first(scope);
    return links.every(({ holds, wanted, right }) => {
      const left = last;
      last = right(scope);
      return holds(left, last) === wanted;
    });
  });
}

function parseArithmetic(tokens: Tokens, level: number = 0): Expression {
  const signs = OPERATORS[level];
  if (!signs) return parseFilters(tokens, parseSigned(tokens));
  let result = parseArithmetic(tokens, level + 1);
  while (signs.some((sign) => tokens.sees(sign))) {
    const [left, { value: sign, place }, right] = [result, tokens.next(), parseArithmetic(tokens, level + 1)];
    result = placed(place, (scope) => {
      const sides = [left(scope), right(scope)];
      return scope.page.run.derived(sides, operate(sign, sides[0], sides[1]));
    });
  }
  return result;
}

function parseSigned(tokens: Tokens): Expression {
  if (!tokens.sees("-") && !tokens.sees("+")) return parseSuffixes(tokens, parsePrimary(tokens));
  const [{ value: sign, place }, operand] = [tokens.next(), parseSigned(tokens)];
  return placed(place, (scope) => {
    const value = operand(scope);
    return typeof value === "number" ? value * Number(`${sign}1`) : operate(sign, 0n, value);
  });
}

function parsePrimary(tokens: Tokens): Expression {
  const { kind, value, place } = tokens.peek();
  if (tokens.skip("(", ")")) return () => tuple();
  if (tokens.skip("(")) {
    const inner = parseTuple(tokens);
    tokens.expect(")");
    return inner;
  }
  if (tokens.skip("[")) {
    const parts = tokens.list("]", () => parseExpression(tokens));
    return (scope) => parts.map((part) => part(scope));
  }
  if (tokens.skip("{")) {
    const entries = tokens.list("}", () => {
      const key = parseExpression(tokens);
      tokens.expect(":");
      return [key, parseExpression(tokens)];
    });
    return (scope) => dictOf(entries.map((entry) => entry.map((part) => part(scope))));
  }
  if (kind === "text") {
    let literal = "";
    while (tokens.peek().kind === "text") literal += unescaped(tokens, tokens.next().value.slice(1, -1));
    return Object.assign(() => literal, { literal, spelling: JSON.stringify(literal) });
  }
  if (kind === "number") {
    const digits = tokens.next().value.replaceAll("_", "");
    if (Number.isNaN(Number(digits))) tokens.refuse(`${value} is not a number`);
    return Object.assign(() => (/^[\d.]+[.e]/i.test(digits) ? Number(digits) : BigInt(digits)), { spelling: value });
  }
  if (kind !== "name") tokens.expected("an expression");
  const constant = own(CONSTANTS, tokens.next().value);
  return constant === undefined ? defined(place, value, (scope) => scope.get(value)) : () => constant;
}

function unescaped(tokens: Tokens, written: string): string {
  return written.replace(
    /\\([0-7]{1,3}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|.)/gs,
    (all, code) => {
      if (/^[xuUN]$/.test(code)) tokens.refuse(`${all} is not a complete escape. Write \\\\ for a backslash.`);
      if (/^[0-7]/.test(code)) return String.fromCodePoint(Number.parseInt(code, 8));
      return code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : (own(ESCAPES, code) ?? all);
    },
  );
}

/** Attributes, indexes, slices and calls. */
function parseSuffixes(tokens: Tokens, target: Expression): Expression {
  const { place } = tokens.peek();
  const lookUp = (key: Expression, spelling: string): Expression => {
    const find = (from: (scope: Names) => unknown) => (scope: Names) => member(from(scope), key(scope));
    const strict = defined(place, (target.spelling ?? "…") + spelling, find(target));
    return parseSuffixes(tokens, Object.assign(strict, { lenient: find(target.lenient ?? target) }));
  };
  const call = (pick: (value: unknown) => unknown): Expression => {
    const args = parseArguments(tokens);
    const run = (scope: Names): unknown => {
      const [value, given] = [target(scope), args(scope)];
      const work = pick(value);
      if (typeof work !== "function") fail(`${target.spelling ?? "this"} cannot be called`);
      return scope.page.run.derived([value], (work as Callable)(...given));
    };
    return parseSuffixes(tokens, defined(place, "the result", run));
  };
  if (tokens.sees("(")) return call((value) => value);
  if (tokens.skip(".")) {
    const key = tokens.peek().kind === "number" ? parsePrimary(tokens) : undefined;
    const name = key?.spelling ?? tokens.name();
    return tokens.sees("(") ? call((value) => methodOf(value, name)) : lookUp(key ?? (() => name), `.${name}`);
  }
  if (!tokens.skip("[")) return target;
  const bounds: (Expression | undefined)[] = [];
  do bounds.push(tokens.sees(":") || tokens.sees("]") ? undefined : parseExpression(tokens));
  while (bounds.length < 3 && tokens.skip(":"));
  tokens.expect("]");
  if (bounds.length === 1) {
    const key = bounds[0] ?? tokens.refuse("expected an index");
    return lookUp(key, /^\w+$/.test(key.literal ?? "") ? `.${key.literal}` : `[${key.spelling ?? "…"}]`);
  }
  const cut = (scope: Names): unknown => {
    const value = target(scope);
    return scope.page.run.derived(
      [value],
      slice(
        value,
        bounds.map((bound) => bound?.(scope)),
      ),
    );
  };
  return parseSuffixes(tokens, placed(place, cut));
}

/** Filters and tests. With `begun`, the first filter has no bar before it. */
export function parseFilters(tokens: Tokens, subject: Expression, begun: boolean = false): Expression {
  const { place } = tokens.peek();
  const isFilter = begun || tokens.skip("|");
  if (!isFilter && !tokens.skip("is")) return subject;
  const wanted = isFilter || !tokens.skip("not");
  const name = tokens.name();
  const input = (ASKS_IF_DEFINED.includes(name) && subject.lenient) || subject;
  const { kind, value } = tokens.peek();
  const isBare = !isFilter && (kind === "sign" ? /^[[{]$/.test(value) : !/^(else|or|and|if|is|in|not)$/.test(value));
  const bare = isBare ? parseSuffixes(tokens, parsePrimary(tokens)) : undefined;
  const args: Arguments = bare ? (scope) => [[bare(scope)], new Map()] : parseArguments(tokens);
  const run = (scope: Names): unknown => {
    const [first, [rest, named]] = [input(scope), args(scope)];
    if (!isFilter) return runTest(name, [first, ...rest]) === wanted;
    const inputs = name === "map" ? [first].flat() : [first, ...(name === "format" ? rest : [])];
    return scope.page.run.derived(inputs, runFilter(name, [first, ...rest], named));
  };
  return parseFilters(tokens, defined(place, `${subject.spelling ?? "…"} | ${name}`, run));
}

/** What is in parentheses, if any follow. */
export function parseArguments(tokens: Tokens): Arguments {
  const given: Expression[] = [];
  const named: [string, Expression][] = [];
  const argument = (): unknown => {
    if (tokens.peek(1).value !== "=") return given.push(parseExpression(tokens));
    const name = tokens.name();
    tokens.next();
    return named.push([name, parseExpression(tokens)]);
  };
  if (tokens.skip("(")) tokens.list(")", argument);
  return (scope) => [given.map((part) => part(scope)), new Map(named.map(([name, part]) => [name, part(scope)]))];
}

function defined(place: string, spelling: string, find: (scope: Names) => unknown): Expression {
  const strict = (scope: Names): unknown => {
    const value = find(scope);
    if (value !== undefined) return value;
    const remedy = /^\w+$/.test(spelling)
      ? "A template sees vars, env, host, hosts and slot."
      : `Define it, or write: ${spelling} | default(…)`;
    throw new UsageError(`${spelling} is undefined`, { remedy });
  };
  return Object.assign(placed(place, strict), { lenient: placed(place, find), spelling });
}
