import type { Environment } from "nunjucks";
import { messageOf, UsageError } from "../model/errors.ts";
import { runFilter, runTest } from "./filters.ts";
import { callMethod, contains, equal, items, member, pairs, plain, text, truthy } from "./python.ts";

/** A shorter piece of a secret is not masked: it would blot out ordinary text. */
const SHORTEST = 4;

/** Evaluates the expressions of one rendering. It knows where it is, and follows secrets through filters. */
export class Strict {
  /** File and line of the latest expression. */
  place: string;
  /** The first error. nunjucks rewords what passes through it, and can lose it in an include. */
  failure: UsageError | undefined;
  /** Those that it was given, and what filters have made of them. */
  readonly secrets: Set<string>;
  readonly #operations: Record<string, (...args: never[]) => unknown>;

  constructor(env: Environment, file: string, secrets: string[]) {
    this.place = file;
    this.secrets = new Set(secrets);
    this.#operations = {
      ...{ member, text, truthy, items, pairs, defined, compare, add, mul },
      not: (value: unknown) => !truthy(value),
      and: (left: unknown, right: () => unknown) => (truthy(left) ? right() : left),
      or: (left: unknown, right: () => unknown) => (truthy(left) ? left : right()),
      in: (part: unknown, whole: unknown) => contains(whole, part),
      concat: (left: unknown, right: unknown) => text(left) + text(right),
      test: (name: string, args: unknown[]) => runTest(env, name, args),
      filter: (name: string, args: unknown[]) =>
        this.#follow(name === "map" ? items(args[0]) : [args[0]], runFilter(env, name, args)),
      method: (value: unknown, name: string, args: unknown[]) => this.#follow([value], callMethod(value, name, args)),
    };
  }

  /** What compiled templates call. */
  at(place: string, operation: string, args: never[]): unknown {
    this.place = place;
    try {
      return this.#operations[operation]?.(...args);
    } catch (error) {
      throw this.fail(error);
    }
  }

  fail(error: unknown): UsageError {
    const cause = messageOf(error)
      .split("\n")
      .at(-1)
      ?.replace(/^\s*(\w*Error: )*/, "");
    const remedy = error instanceof UsageError ? error.remedy : undefined;
    this.failure ??= new UsageError(`${this.place}: ${cause}`, { remedy });
    return this.failure;
  }

  /** Text that was made from a secret, and no longer shows it, is a secret too. */
  #follow(inputs: unknown[], result: unknown): unknown {
    const texts = (values: unknown[]): string[] => values.map(plain).filter((value) => typeof value === "string");
    const held = [...this.secrets].filter((secret) => texts(inputs).some((input) => input.includes(secret)));
    for (const made of texts([result].flat())) {
      if (made.length >= SHORTEST && held.some((secret) => !made.includes(secret))) this.secrets.add(made);
    }
    return result;
  }
}

function defined(spelling: string, value: unknown): unknown {
  if (value !== undefined) return value;
  const remedy = /^\w+$/.test(spelling)
    ? "A template sees vars, env, host, hosts and slot."
    : `Define it, or write: ${spelling} | default(…)`;
  throw new UsageError(`${spelling} is undefined`, { remedy });
}

function compare(operators: string[], values: unknown[]): boolean {
  return operators.every((operator, index) => {
    const [a, b] = [plain(values[index]), plain(values[index + 1])] as [number, number];
    if (/^[=!]=/.test(operator)) return equal(a, b) === operator.startsWith("=");
    if (typeof a !== typeof b) throw mismatch(operator);
    return (a === b && operator.endsWith("=")) || (operator.startsWith("<") ? a < b : a > b);
  });
}

function add(left: unknown, right: unknown): unknown {
  const [a, b] = [plain(left), plain(right)];
  if (Array.isArray(a) && Array.isArray(b)) return [...a, ...b];
  if (typeof a === "string" && typeof b === "string") return a + b;
  if (typeof a === "number" && typeof b === "number") return a + b;
  throw mismatch("+");
}

function mul(a: unknown, b: unknown): unknown {
  if (typeof a === "string" && typeof b === "number") return a.repeat(b);
  if (typeof a === "number" && typeof b === "number") return a * b;
  throw mismatch("*");
}

function mismatch(operator: string): UsageError {
  return new UsageError(`the two sides of ${operator} are of different kinds`, {
    remedy: "Make a number of text with | int, and join text with ~.",
  });
}
