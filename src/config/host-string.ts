import type { Location } from "../host/transport.ts";
import { UsageError } from "../util/errors.ts";
import { ipVersion } from "../util/ip.ts";
import { shown } from "./problems.ts";

/** `local`, `docker:[user@]NAME` or `[user@]host[:port]`. An IPv6 address needs brackets only before a port. */
export function parseHostString(typed: string): Location {
  const text = typed.trim();
  const refuse = (cause: string): never => {
    throw new UsageError(`${shown(typed)} is not a host: ${cause}`);
  };
  if (text === "local") return { kind: "local" };
  const docker = /^docker:(?!\d+$)(.*)$/s.exec(text)?.[1];
  const whole = docker ?? text.replace(/^ssh:\/\//, "");
  // An SSH user may be an e-mail address, so the last @ divides.
  const at = whole.lastIndexOf("@");
  const user = at < 0 ? undefined : whole.slice(0, at);
  const rest = whole.slice(at + 1);
  if (user !== undefined && !isLogin(user)) refuse("the user before @ has letters, digits and . _ - @ only");
  const login = user === undefined ? {} : { user };
  if (docker !== undefined) {
    if (!/^[a-z\d][\w.-]*$/i.test(rest)) refuse("docker: is followed by a container's name");
    return { kind: "docker", container: rest, ...login };
  }
  const { host, port } = splitPort(rest);
  if (ipVersion(host.replace(/%[\w.-]+$/, "")) !== 6 && !/^\w[\w.-]*$/.test(host))
    refuse("write [user@]host[:port], docker:NAME or local");
  if (port === undefined) return { kind: "ssh", hostname: host, ...login };
  if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65535) refuse("a port is from 1 to 65535");
  return { kind: "ssh", hostname: host, ...login, port: Number(port) };
}

/** The host string that parses to `location`. */
export function formatHostString(location: Location): string {
  if (location.kind === "local") return "local";
  const login = location.user === undefined ? "" : `${location.user}@`;
  if (location.kind === "docker") return `docker:${login}${location.container}`;
  const { hostname, port } = location;
  if (port === undefined) return `${login}${hostname}`;
  return `${login}${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** Divides `host:port` or `[v6]:port`. Several colons without brackets are an address with no port. */
export function splitPort(text: string): { host: string; port: string | undefined } {
  const match = /^\[([^\]]*)\](?::(.*))?$/s.exec(text) ?? /^([^:]*):([^:]*)$/.exec(text);
  return { host: match?.[1] ?? text, port: match?.[2] };
}

/** Never begins with a dash, which ssh would read as an option. */
export function isLogin(text: string): boolean {
  return /^\w[\w.@\\-]*$/.test(text);
}
