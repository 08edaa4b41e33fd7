import { operate, whole } from "./operators.ts";
import { asText, fail, isNumber, order, pairs, plain, repr, text } from "./values.ts";

export function toFloat(given: unknown): number | undefined {
  const value = plain(given);
  if (typeof value !== "string") return isNumber(value) ? Number(value) : undefined;
  const digits = value.trim().replace(/(?<=\d)_(?=\d)/g, "");
  if (/^[+-]?(inf|infinity|nan)$/i.test(digits)) fail("the result is not a number");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(digits) ? Number(digits) : undefined;
}

export function toInt(given: unknown, base: number): bigint | undefined {
  const value = plain(given);
  if (typeof value !== "string") return isNumber(value) ? whole(value) : undefined;
  if (base < 2 || base > 36) fail("the base is from 2 to 36");
  const prefix = { 2: "0b_?", 8: "0o_?", 16: "0x_?" }[base] ?? "";
  const [, sign, word = "?"] =
    new RegExp(`^([+-]?)(?:${prefix})?([a-z\\d](?:_?[a-z\\d])*)$`, "i").exec(value.trim()) ?? [];
  const digits = [...word.replaceAll("_", "")].map((digit) => Number.parseInt(digit, base));
  if (digits.some(Number.isNaN)) return toFloat(value) === undefined ? undefined : whole(toFloat(value));
  return digits.reduce((sum, digit) => sum * BigInt(base) + BigInt(digit), 0n) * (sign === "-" ? -1n : 1n);
}

/** Jinja2's `tojson` sorts keys and is safe in HTML. Ansible's `to_json` is ASCII. `dump` has no spaces. */
export function json(given: unknown, width: unknown, style: "tojson" | "to_json" | "dump"): string {
  const step = width === undefined || width === null ? undefined : text(operate("*", " ", width));
  const space = style === "dump" && step === undefined ? "" : " ";
  const write = (value: unknown, margin: string): string => {
    if (value === null || typeof value === "boolean") return String(value);
    if (!(value instanceof Map || Array.isArray(value)))
      return isNumber(value) ? repr(value) : JSON.stringify(asText(value));
    const inner = margin + (step ?? "");
    const name = (key: unknown): string => write(typeof key === "string" ? key : write(key, ""), "");
    const entries = (): unknown[][] => pairs(value).sort(([a], [b]) => (style === "tojson" ? order(a, b) : 0));
    const parts = Array.isArray(value)
      ? value.map((item) => write(item, inner))
      : entries().map(([key, item]) => `${name(key)}:${space}${write(item, inner)}`);
    const body =
      step === undefined || parts.length === 0
        ? parts.join(`,${space}`)
        : `${inner}${parts.join(`,${inner}`)}${margin}`;
    return Array.isArray(value) ? `[${body}]` : `{${body}}`;
  };
  const unsafe = { tojson: /[<>&'\x7f-\uffff]/g, to_json: /[\x7f-\uffff]/g, dump: /(?!)/g }[style];
  return write(given, "\n").replace(unsafe, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function urlEncoded(value: unknown): string {
  const encode = (part: unknown): string =>
    encodeURIComponent(text(part)).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
  if (!(Array.isArray(value) || plain(value) instanceof Map)) return encode(value).replaceAll("%2F", "/");
  return pairs(value)
    .map((pair) => (pair.length === 2 ? pair.map(encode).join("=") : fail("urlencode takes text, a map or pairs")))
    .join("&")
    .replaceAll("%20", "+");
}
