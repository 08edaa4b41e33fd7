import { posix } from "node:path";
import { domainToASCII } from "node:url";
import { ipVersion } from "../../util/ip.ts";
import { isLogin, splitPort } from "../host-string.ts";
import { Invalid, shown } from "../problems.ts";
import { booleanOf } from "../tree.ts";

/** Turns the text of one value into what it means, or throws `Invalid`. */
export type Parse<T> = (text: string) => T;

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, sec: 1000, m: 60_000, min: 60_000, h: 3_600_000 };
const LONGEST = 24 * 24 * 3_600_000; // Node's timers overflow soon after.

export function refuse(text: string, wanted: string): never {
  throw new Invalid(`${shown(text)} is not ${wanted}`);
}

export function matching(pattern: RegExp, wanted: string): Parse<string> {
  return (text) => (pattern.test(text) ? text : refuse(text, wanted));
}

export function wholeNumber(min: number, max: number): Parse<number> {
  return (text) => {
    const value = /^\+?\d+(_\d{3})*(\.0+)?$/.test(text) ? Number(text.replaceAll("_", "")) : Number.NaN;
    return value >= min && value <= max ? value : refuse(text, `a whole number from ${min} to ${max}`);
  };
}

export function yesOrNo(text: string): boolean {
  return booleanOf(text) ?? (/^[01]$/.test(text) ? text === "1" : refuse(text, "true or false"));
}

/** Milliseconds. A bare number is seconds. */
export function duration(text: string): number {
  const [, amount, unit = "s"] = /^(\d+(?:\.\d+)?) ?([a-z]+)?$/i.exec(text) ?? [];
  const value = Math.round(Number(amount) * Number(MILLISECONDS[unit.toLowerCase()]));
  if (value > LONGEST) refuse(text, "within the limit of 24 days");
  return value >= 0 ? value : refuse(text, "a duration such as 30, 30s, 2m or 500ms");
}

export function timeout(text: string): number {
  return duration(text) || refuse(text, "long enough for anything to finish");
}

export function bytes(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/i.exec(text) ?? [];
  const value = Math.ceil(Number(amount) * 1024 ** ["", "k", "m", "g"].indexOf(unit.toLowerCase()));
  return Number.isSafeInteger(value) ? value : refuse(text, "a size such as 512k, 100m or 1g, or 0 for no limit");
}

/** A fraction. A bare `1` or `2` could be either a share or a percentage, so it is refused. */
export function rate(text: string): number {
  const [, amount, percent] = /^(\d+(?:\.\d+)?) ?(%)?$/.exec(text) ?? [];
  const value = Number(amount) / (percent ? 100 : 1);
  return value < 1 || (percent && value === 1) ? value : refuse(text, "a rate such as 2% or 0.02");
}

export const oneLine: Parse<string> = matching(/^\P{Cc}+$/u, "one line of text");

export function command(text: string): string {
  return /^[^\0]+$/.test(text) ? text : refuse(text, "a command");
}

export function anyPath(text: string): string {
  return /^~[^/]/.test(text) ? refuse(text, "a path that slots can expand; write ~/ or the full path") : oneLine(text);
}

/** A colon would divide the root where it stands in PATH and in uWSGI's options. */
export function rootPath(text: string): string {
  if (text.includes(":")) refuse(text, "a usable root, because it holds a colon");
  return posix.normalize(text) === "/" ? refuse(text, "a folder that slots can have to itself") : anyPath(text);
}

/** Keeps a closing slash. */
export function pathInApp(text: string): string {
  const path = posix.normalize(oneLine(text));
  if (text.includes("\\")) refuse(text, "a path with / between its parts");
  if (/^(\/|~\/|~$|\.\.(\/|$))/.test(path)) refuse(text, "a relative path that stays inside the app");
  return /^\.\/?$/.test(path) ? refuse(text, "a path below the app's folder; it is the whole app") : path;
}

export function nameInApp(text: string): string {
  return pathInApp(text).replace(/\/$/, "");
}

export function urlPrefix(text: string): string {
  const parts = text.split("/").filter(Boolean);
  if (parts.length === 0) refuse(text, "a prefix that leaves any address to the app");
  const safe = parts.every((part) => /^[\w.~@+-]+$/.test(part) && !/^\.\.?$/.test(part));
  return safe
    ? `/${parts.join("/")}/`
    : refuse(text, "a URL prefix such as /static/ (letters, digits and . _ ~ @ + -)");
}

export function requestPath(text: string): string {
  if (!/^\/[^\p{Cc}\p{Surrogate}#]*$/u.test(text)) refuse(text, "a path that begins with / and has no #");
  return text.replace(/%(?![\da-f]{2})|[^\w%/?&=:@!$'()*+,;.~[\]-]/giu, encodeURIComponent);
}

function isHostname(text: string): boolean {
  return text.length <= 253 && text.split(".").every((label) => /^\w[\w-]{0,62}$/.test(label));
}

/** In lower case and Punycode, as browsers send it. nginx takes a wildcard only as the first or the last part. */
export function serverName(text: string): string {
  const [, before = "", name = "", after = ""] = /^(\*?\.)?(.*?)(\.\*)?\.?$/s.exec(text) ?? [];
  const ascii = /[^ -~]/.test(name) && !/[ -,/:-@[-^`]/.test(name) ? domainToASCII(name) : name.toLowerCase();
  if (isHostname(ascii) && !(before && after)) return before + ascii + after;
  return refuse(text, "a server name such as example.com or *.example.com, with no scheme or port");
}

export function address(text: string): string {
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  if (/^(0\.0\.0\.0|[0:]+)$/.test(bare)) refuse(text, "an address that a proxy can connect to");
  return isIp(bare) || (isHostname(bare) && !/^[\d.]+$/.test(bare))
    ? bare
    : refuse(text, "an IP address or a host name");
}

function isIp(text: string): boolean {
  return ipVersion(text) !== 0;
}

export function network(text: string): string {
  const [, ip = "", bits = "0"] = /^([^/]*)(?:\/(0|[1-9]\d*))?$/.exec(text) ?? [];
  const fits = isIp(ip) && Number(bits) <= (ipVersion(ip) === 4 ? 32 : 128);
  return fits ? text : refuse(text, "an IP address or a network such as 10.0.0.0/8");
}

/** A bare port listens on every IPv4 address, as it does in nginx. */
export function listenAddress(text: string): { host: string; port: number } {
  const { host: typed, port = "" } = splitPort(/^\d+$/.test(text) ? `:${text}` : text);
  const host = typed === "localhost" ? "127.0.0.1" : typed.replace(/^\*?$/, "0.0.0.0");
  if (isIp(host) && /^\d+$/.test(port) && Number(port) >= 1 && Number(port) <= 65535)
    return { host, port: Number(port) };
  return refuse(text, 'a port, or an IP address with a port, such as 80, 127.0.0.1:8080 or "[::]:80"');
}

export function login(text: string): string {
  return isLogin(text) ? text : refuse(text, "a login name");
}

export function fileMode(text: string): string {
  return /^(0o?)?[0-7]{3,4}$/.test(text) ? text.replace("o", "") : refuse(text, "an octal file mode such as 0640");
}

export const envName: Parse<string> = matching(
  /^[a-z_]\w*$/i,
  "a variable name (letters, digits and _; no digit first)",
);
export const account: Parse<string> = matching(/^\w[\w.-]{0,31}$/, "the name of a user or a group");
export const word: Parse<string> = matching(
  /^[a-z\d][\w.-]{0,63}$/i,
  "a name of up to 64 letters, digits and . _ - that begins with a letter or a digit",
);
export const roleName: Parse<string> = matching(/^\w[\w.-]*$/, "a role's name (letters, digits and . _ -)");
export const hostName: Parse<string> = matching(
  /^[\w:[][\w.@:[\]\\%-]*$/,
  "a host's name (letters, digits and . _ - @ :)",
);
