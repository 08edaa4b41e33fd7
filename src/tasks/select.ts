import { formatHostString, parseHostString } from "../config/host-string.ts";
import type { HostConfig } from "../config/types.ts";
import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import type { HostSelection } from "./types.ts";

export type Member = Pick<HostConfig, "name" | "location" | "roles"> & Partial<Pick<HostConfig, "address" | "root">>;

/** The hosts that have names and roles. */
export interface Roster {
  /** Those of slots.yaml. */
  known: readonly Member[];
  /** Where a task runs when nothing names its hosts. */
  usual: readonly Member[];
  /** The slotsfile's own roles, as host strings. */
  roles: Readonly<Record<string, readonly string[]>>;
}

/** What names a task's hosts, strongest first. */
export interface Levels {
  call: HostSelection;
  task: HostSelection;
  line: HostSelection;
}

export interface Selected {
  hosts: Member[];
  /** What was given and has no effect. */
  warnings: string[];
}

export function names({ hosts = [], roles = [] }: HostSelection): boolean {
  return hosts.length + roles.length > 0;
}

/**
 * Fabric 1's rules. The strongest level that names any host or role decides alone. `exclude_hosts` applies to the
 * call's and the task's list, and `-x` to that of `-H` and `-R`. Both apply to the usual hosts.
 */
export function selectHosts(name: string, { call, task, line }: Levels, roster: Roster): Selected {
  const level = [call, task, line].find(names);
  const listed = level ? hostsOf(level, roster) : roster.usual;
  const deciding = level === undefined ? [call, line] : level === line ? [line] : [call];
  const excluded = deciding.flatMap(({ exclude = [] }) => exclude);
  const hosts = listed.filter((host) => !excluded.some((text) => matches(host, text)));
  if (level && listed.length === 0) throw new UsageError(`${name} has no host: ${level.roles?.join(", ")} is empty`);
  if (listed.length > 0 && hosts.length === 0) throw new UsageError(`every host of ${name} is excluded`);

  const warnings: string[] = [];
  if (level === task && names(line))
    warnings.push(`${name} names its own hosts, so -H and -R do not apply to it. ${name}:hosts=… does.`);
  for (const text of [...(call.exclude ?? []), ...(line.exclude ?? [])]) {
    const remedy = level === line ? `-x ${text}` : `${name}:exclude_hosts=${text}`;
    if (hosts.some((host) => matches(host, text)))
      warnings.push(`${name} still runs on ${text}: as in Fabric, only ${remedy} takes it off this list.`);
    else if (![...listed, ...roster.known].some((host) => matches(host, text)) && excluded.includes(text))
      warnings.push(`${text} is excluded, but it is not among the hosts of ${name}.`);
  }
  return { hosts, warnings };
}

/** The hosts, then those of each role, in order and each once. */
function hostsOf({ hosts = [], roles = [] }: HostSelection, roster: Roster): Member[] {
  const all = [...hosts.map((text) => hostNamed(text, roster)), ...roles.flatMap((role) => hostsIn(role, roster))];
  return [...new Map(all.map((host) => [host.name, host])).values()];
}

function hostsIn(role: string, roster: Roster): Member[] {
  const known = roster.known.filter(({ roles }) => roles.includes(role));
  if (known.length > 0) return known;
  if (Object.hasOwn(roster.roles, role)) return (roster.roles[role] ?? []).map((text) => hostNamed(text, roster));
  const all = [...new Set([...roster.known.flatMap(({ roles }) => roles), ...Object.keys(roster.roles)])];
  const remedy = all.length > 0 ? `The roles are ${all.join(", ")}.` : "Give hosts their roles in slots.yaml.";
  throw new UsageError(`no host has the role ${role}`, { remedy: didYouMean(role, all) ?? remedy });
}

/** A name from slots.yaml, or else a host string. */
export function hostNamed(typed: string, { known, roles }: Pick<Roster, "known" | "roles">): Member {
  const text = typed.trim();
  const named = known.find(({ name }) => name === text);
  if (named) return named;
  const location = parseHostString(text);
  const name = formatHostString(location);
  const own = Object.keys(roles).filter((role) => roles[role]?.includes(text));
  return known.find((host) => formatHostString(host.location) === name) ?? { name, location, roles: own };
}

/** What the text leaves out, such as the SSH user or the port, may be anything. */
function matches({ name, location }: Member, text: string): boolean {
  if (name === text) return true;
  const wanted = parseHostString(text);
  const actual: Record<string, unknown> =
    location.kind === "ssh" ? { ...location, port: location.port ?? 22 } : location;
  return Object.entries(wanted).every(([key, value]) => actual[key] === value);
}
