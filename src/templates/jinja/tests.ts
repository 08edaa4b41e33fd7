import { COMPARISONS, operate } from "./operators.ts";
import { contains, equal, fail, isNumber, Markup, NOTHING, own, plain, text, truthy } from "./values.ts";

type Test = (value: unknown, other?: unknown) => boolean;

const leaves = (value: unknown, divisor: unknown, rest: bigint): boolean => equal(operate("%", value, divisor), rest);
const isText: Test = (value) => typeof value === "string" || value instanceof Markup;
const isSequence: Test = (value) => isText(value) || Array.isArray(value) || value instanceof Map || value === NOTHING;
export const isDefined: Test = (value) => value !== undefined && value !== NOTHING;

const TESTS: Record<string, Test> = {
  ...COMPARISONS,
  defined: isDefined,
  undefined: (value) => !isDefined(value),
  none: (value) => value === null,
  true: (value) => value === true,
  false: (value) => value === false,
  truthy,
  falsy: (value) => !truthy(value),
  boolean: (value) => typeof value === "boolean",
  integer: (value) => typeof value === "bigint",
  float: (value) => typeof value === "number",
  number: isNumber,
  string: isText,
  mapping: (value) => value instanceof Map,
  sequence: isSequence,
  iterable: isSequence,
  callable: (value) => typeof value === "function",
  escaped: (value) => value instanceof Markup,
  odd: (value) => leaves(value, 2n, 1n),
  even: (value) => leaves(value, 2n, 0n),
  divisibleby: (value, divisor) => leaves(value, divisor, 0n),
  lower: (value) => /\p{Lowercase}/u.test(text(value)) && !/\p{Uppercase}/u.test(text(value)),
  upper: (value) => /\p{Uppercase}/u.test(text(value)) && !/\p{Lowercase}/u.test(text(value)),
  sameas: (value, other) => plain(value) === plain(other),
  contains,
};

const ALIASES: Record<string, string> = {
  ...{ eq: "==", equalto: "==", ne: "!=", lt: "<", lessthan: "<", le: "<=", gt: ">", greaterthan: ">", ge: ">=" },
  ...{ None: "none", null: "none" },
};

export function runTest(name: string, [value, ...args]: unknown[]): boolean {
  const test = own(TESTS, own(ALIASES, name) ?? name) ?? fail(`test not found: ${name}`);
  if (args.length !== test.length - 1) fail(`the test ${name} takes ${test.length > 1 ? "one argument" : "none"}`);
  return test(value, args[0]);
}
