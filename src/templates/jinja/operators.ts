import { UsageError } from "../../util/errors.ts";
import {
  alike,
  asDict,
  asInt,
  contains,
  equal,
  fail,
  isNumber,
  items,
  Markup,
  order,
  plain,
  repr,
  text,
  tuple,
  wrong,
} from "./values.ts";

const LONGEST = 10_000_000;

export const COMPARISONS: Record<string, (a: unknown, b: unknown) => boolean> = {
  "==": equal,
  "===": equal,
  "!=": (a, b) => !equal(a, b),
  "!==": (a, b) => !equal(a, b),
  "<": (a, b) => order(a, b) < 0,
  "<=": (a, b) => order(a, b) <= 0,
  ">": (a, b) => order(a, b) > 0,
  ">=": (a, b) => order(a, b) >= 0,
  in: (a, b) => contains(b, a),
};

export function operate(operator: string, left: unknown, right: unknown): unknown {
  const [a, b] = [plain(left), plain(right)];
  if (operator === "~") return text(a) + text(b);
  if (isNumber(a) && isNumber(b)) {
    if (/[/%]/.test(operator) && Number(b) === 0) fail("division by zero");
    const isWhole =
      typeof a !== "number" && typeof b !== "number" && operator !== "/" && !(operator === "**" && Number(b) < 0);
    const result = isWhole ? onInts(operator, BigInt(a), BigInt(b)) : onFloats(operator, Number(a), Number(b));
    return isWhole || Number.isFinite(result) ? result : fail("the result is not a number");
  }
  if (operator === "%" && typeof a === "string") return format(a, right);
  if (operator === "*" && isNumber(a)) return operate("*", right, a);
  if (operator === "*") {
    const times = Math.max(0, asInt(b));
    if (items(a).length * times > LONGEST || times > LONGEST) fail("the result is too long");
    return like(left, Array.from({ length: times }, () => items(a)).flat());
  }
  if (operator !== "+") fail("the result is not a number");
  if (alike(a, b)) return like(a, [...items(a), ...items(b)]);
  if (typeof a === "string" && typeof b === "string")
    return left instanceof Markup || right instanceof Markup ? new Markup(`${escaped(left)}${escaped(right)}`) : a + b;
  throw new UsageError("the two sides of + are of different kinds", {
    remedy: "Make a number of text with | int, and join text with ~.",
  });
}

function onInts(operator: string, a: bigint, b: bigint): bigint {
  if (operator === "+") return a + b;
  if (operator === "-") return a - b;
  if (operator === "*") return a * b;
  if (operator === "**") return b * BigInt(String(a).length) > 10_000n ? fail("the result is too long") : a ** b;
  const rest = ((a % b) + b) % b;
  return operator === "%" ? rest : (a - rest) / b;
}

function onFloats(operator: string, a: number, b: number): number {
  if (operator === "+") return a + b;
  if (operator === "-") return a - b;
  if (operator === "*") return a * b;
  if (operator === "/") return a / b;
  // A whole power that is worked out exactly is rounded once, as by C's pow.
  if (operator === "**") return b < 0 && Number.isSafeInteger(a ** -b) ? 1 / a ** -b : a ** b;
  const wraps = a % b !== 0 && a < 0 !== b < 0;
  if (operator === "%") return wraps ? (a % b) + b : a % b || 0 * b;
  return Math.round((a - (a % b)) / b - Number(wraps)) || 0 * (a / b);
}

/** `parts` as the kind of sequence that `model` is. */
export function like(model: unknown, parts: unknown[]): unknown {
  if (Array.isArray(model)) return Object.isFrozen(model) ? tuple(...parts) : parts;
  if (model instanceof Markup) return new Markup(parts.join(""));
  return typeof plain(model) === "string" ? parts.join("") : wrong(model, "a list");
}

export function slice(value: unknown, [from, to, by]: unknown[]): unknown {
  const all = items(plain(value));
  const step = asInt(by ?? 1n) || fail("a slice's step cannot be zero");
  const [low, high] = step > 0 ? [0, all.length] : [-1, all.length - 1];
  const bound = (given: unknown, otherwise: number): number => {
    if (given === undefined || given === null) return otherwise;
    return Math.min(high, Math.max(low, asInt(given) + (asInt(given) < 0 ? all.length : 0)));
  };
  const indexes = range(bound(from, step > 0 ? low : high), bound(to, step > 0 ? high : low), step);
  return like(
    value,
    indexes.map((index) => all[index]),
  );
}

export function range(start: number, stop: number, step: number): number[] {
  const length = Math.max(0, Math.ceil((stop - start) / step));
  if (!step || length > LONGEST) fail("the range is too long");
  return Array.from({ length }, (_, index) => start + index * step);
}

export function escaped(value: unknown): Markup {
  const entities: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;" };
  return value instanceof Markup ? value : new Markup(text(value).replace(/[&<>"']/g, (sign) => entities[sign] ?? ""));
}

/** A tie goes to the even digit, where toFixed rounds it up. */
export function fixed(value: number, places: number): string {
  if (Math.abs(value) >= 1e21) fail("the number is too large to round");
  const tie = new RegExp(`^(\\d+\\.\\d{${places}})50*$`).exec(Math.abs(value).toFixed(100))?.[1]?.replace(/\.$/, "");
  const digits = tie && /[02468]$/.test(tie) ? tie : Math.abs(value).toFixed(places);
  return (value < 0 || Object.is(value, -0) ? "-" : "") + digits;
}

export function whole(value: unknown): bigint {
  return isNumber(value) ? BigInt(typeof value === "number" ? Math.trunc(value) : value) : wrong(value, "a number");
}

/** Python's `%`, for s, r, d, i, x, X, o and f. */
function format(pattern: string, given: unknown): string {
  const values = Array.isArray(given) && Object.isFrozen(given) ? [...given] : [given];
  const result = pattern.replace(
    /%(?:\((\w+)\))?([-+0]*)(\d*)(?:\.(\d+))?(.?)/gs,
    (all, key, flags, width, most, kind) => {
      if (all === "%%") return "%";
      const value = key ? asDict(given).get(key) : values.shift();
      if (value === undefined) fail("the format has more fields than values");
      let body: string;
      const isText = /[sr]/.test(kind);
      if (isText) body = [...(kind === "s" ? text(value) : repr(value))].slice(0, most).join("");
      else if (kind === "f")
        body = fixed(isNumber(value) ? Number(value) : wrong(value, "a number"), Number(most ?? 6));
      else if (most || !/[dixXo]/.test(kind)) fail(`the format ${all} is not supported`);
      else body = whole(value).toString({ x: 16, X: 16, o: 8 }[kind as string] ?? 10);
      if (kind === "X") body = body.toUpperCase();
      if (!isText && flags.includes("+")) body = body.replace(/^(?!-)/, "+");
      const room = Math.max(0, Number(width) - [...body].length);
      if (flags.includes("-")) return body + " ".repeat(room);
      return !isText && flags.includes("0")
        ? body.replace(/^[+-]?/, (sign) => sign + "0".repeat(room))
        : " ".repeat(room) + body;
    },
  );
  return values.length === 0 || given instanceof Map ? result : fail("the format has fewer fields than values");
}
