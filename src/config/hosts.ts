import type { Location } from "../host/transport.ts";
import { formatHostString } from "./host-string.ts";
import { localPath, remotePath } from "./paths.ts";
import type { Report } from "./problems.ts";
import type { HostConfig, HostEntry, ListedHost } from "./types.ts";

const LOOPBACK = "127.0.0.1";
const KINDS = ["host", "ansible", "file", "command", "ec2"] as const;
export const DEFAULT_ROLES: readonly string[] = ["app", "proxy"];

/** A host, and the index in `hosts` of the entry that gave it. */
export type Candidate = ListedHost & { entry: number };

export interface HostDefaults {
  name: string;
  folder: string;
  root: string | undefined;
}

export function checkEntries(entries: HostEntry[], report: Report): void {
  for (const [index, entry] of entries.entries()) {
    const kinds = KINDS.filter((kind) => entry[kind] !== undefined);
    if (kinds.length !== 1) report(["hosts", index], `needs exactly one of ${KINDS.join(", ")}`);
    for (const key of entry.host ? (["groups", "only"] as const) : (["name", "address"] as const)) {
      const message = entry.host ? "applies to a list of hosts, not to one host" : "applies to one host, not to a list";
      if (entry[key] !== undefined && kinds.length === 1) report(["hosts", index, key], message);
    }
  }
}

/** The host that an entry names itself; none when the entry is a list. */
export function writtenHost(entry: HostEntry): ListedHost[] {
  const { host, name, address, roles = [...DEFAULT_ROLES] } = entry;
  return host ? [{ location: host, name, address, roles }] : [];
}

/** Applies what an entry says of all its hosts. */
export function candidatesOf(entry: HostEntry, index: number, hosts: ListedHost[]): Candidate[] {
  return hosts.map((host) => {
    const location = { ...host.location };
    if (location.kind !== "local" && entry.user) location.user ??= entry.user;
    if (location.kind === "ssh" && entry.port) location.port ??= entry.port;
    return { ...host, location, root: host.root ?? entry.root, entry: index };
  });
}

/** Gives each host its name, root and address, and checks that no two are the same. */
export function completeHosts(candidates: Candidate[], project: HostDefaults, report: Report): HostConfig[] {
  const isFleet = countServing(candidates) > 1;
  const nameOf = namer(candidates);
  const taken = new Map<string, string>();
  return candidates.map((candidate) => {
    const { location, instance } = candidate;
    const name = candidate.name ?? nameOf(location);
    const root = rootOf(candidate, project);
    const address = candidate.address ?? (isFleet ? candidate.fleetAddress : undefined) ?? LOOPBACK;
    const at = ["hosts", candidate.entry];
    const claim = (what: string, message: (other: string) => string): boolean => {
      const other = taken.get(what);
      if (other === undefined) taken.set(what, name);
      else report(at, message(other));
      return other === undefined;
    };
    if (root.includes(":")) report(["root"], `${root} holds a colon, which a root cannot; set root to another folder`);
    if (claim(`name ${name}`, () => `two hosts are named ${name}; give one another name`)) {
      claim(`root ${formatHostString(location)} ${root}`, (other) => `${name} has the same host and root as ${other}`);
    }
    return { name, location, roles: [...new Set(candidate.roles)], root, address, ...(instance && { instance }) };
  });
}

/** What a release needs of the hosts as a whole. Tasks and the commands that only list hosts need none of it. */
export function checkFleet(candidates: Candidate[], report: Report): void {
  for (const role of DEFAULT_ROLES) {
    if (candidates.some(({ roles }) => roles.includes(role))) continue;
    const found = [...new Set(candidates.flatMap(({ roles }) => roles))].join(", ") || "none";
    report(["hosts"], `no host has the role ${role} (found: ${found}). Give it with roles, or with groups for a list.`);
  }
  if (countServing(candidates) < 2) return;
  for (const { roles, address, fleetAddress, entry } of candidates) {
    if (!roles.includes("app") || (address ?? fleetAddress)) continue;
    report(["hosts", entry], "an app host of a fleet needs an address, where its slots listen and proxies reach them");
  }
}

function countServing(candidates: Candidate[]): number {
  return candidates.filter(({ roles }) => roles.some((role) => DEFAULT_ROLES.includes(role))).length;
}

function rootOf({ location, root: own }: Candidate, project: HostDefaults): string {
  const root = own ?? project.root;
  if (location.kind === "local") return localPath(project.folder, root ?? ".slots");
  return remotePath(root ?? `/srv/slots/${project.name}`);
}

/** Names a host by the shortest of its spellings that no other host shares. */
function namer(candidates: Candidate[]): (location: Location) => string {
  const counts = new Map<string, number>();
  for (const { name, location } of candidates) {
    for (const spelling of name ? [name] : new Set(spellings(location))) {
      counts.set(spelling, (counts.get(spelling) ?? 0) + 1);
    }
  }
  return (location) => spellings(location).find((name) => counts.get(name) === 1) ?? formatHostString(location);
}

function spellings(location: Location): string[] {
  if (location.kind !== "ssh") return [location.kind === "local" ? "local" : location.container];
  const partial = [{ user: undefined }, { port: undefined }].map((less) => formatHostString({ ...location, ...less }));
  return [location.hostname, ...partial];
}
