import { formatHostString, parseHostString } from "../../config/host-string.ts";
import { Invalid, shown } from "../../config/problems.ts";
import { address, hostName, login, type Parse, rootPath, wholeNumber } from "../../config/schema/values.ts";
import type { Location } from "../../host/transport.ts";
import { UsageError } from "../../util/errors.ts";
import { at, type Member } from "../member.ts";
import { BUILT_IN_GROUPS, type HostVars, type Inventory, type Variable } from "./inventory.ts";

const READ = /^(ansible_(ssh_)?(host|user|port)|ansible_connection|slots_(address|root))$/i;

type VariableFiles = (kind: "group_vars" | "host_vars", name: string) => HostVars;

export function membersOf(inventory: Inventory, files: VariableFiles = () => new Map()): Member[] {
  // Next to a group such as [db], a host outside every group is no more an app host than those in it are.
  const hasGroups = [...inventory.hosts.values()].some(({ groups }) => groups.size > 0);
  const checked = new WeakSet<HostVars>();
  const check = (variables: HostVars): HostVars => {
    if (!checked.has(variables)) checkCase(variables);
    checked.add(variables);
    return variables;
  };
  return [...inventory.hosts].map(([name, host]) => {
    const groups = at(host.where, () => inventory.groupsOf(host));
    const layers = (): HostVars[] => [
      ...groups.map((group) => inventory.group(group).variables),
      ...groups.map((group) => files("group_vars", group)),
      host.variables,
      files("host_vars", name),
    ];
    return {
      groups: hasGroups ? groups.filter((group) => !BUILT_IN_GROUPS.includes(group)) : undefined,
      host: () =>
        hostOf(
          at(host.where, () => hostName(name)),
          host.where,
          layers().map(check),
        ),
    };
  });
}

function hostOf(name: string, where: string, layers: HostVars[]): ReturnType<Member["host"]> {
  const find = (key: string): Variable | undefined => layers.findLast((layer) => layer.has(key))?.get(key);
  const textOf = (key: string): string | undefined => {
    if (find(key)?.opaque) throw new Invalid("Ansible does not read this as plain text; write one value, in quotes");
    return key === "inventory_hostname" ? name : find(key)?.text;
  };
  const read = <T>(parse: Parse<T>, ...keys: string[]): T | undefined => {
    const key = keys.find((each) => find(each)?.text !== undefined || find(each)?.opaque);
    if (key === undefined) return undefined;
    return at(`${find(key)?.where}: ${key}`, () => parse(expanded(textOf(key) ?? "", textOf)));
  };
  const kind = read(connection, "ansible_connection") ?? "ssh";
  const { target, user: written } = read(machine, "ansible_ssh_host", "ansible_host") ?? at(where, () => machine(name));
  // Ansible gives ssh both, and ssh takes the option.
  const user = read(login, "ansible_ssh_user", "ansible_user") ?? written;
  const port = read(wholeNumber(1, 65535), "ansible_ssh_port", "ansible_port");
  const locations: Record<Location["kind"], Location> = {
    local: { kind: "local" },
    docker: { kind: "docker", container: target, ...(user && { user }) },
    ssh: { kind: "ssh", hostname: target, ...(user && { user }), ...(port && { port }) },
  };
  return {
    name,
    location: locations[kind],
    address: read(address, "slots_address"),
    root: read(rootPath, "slots_root"),
    fleetAddress: kind === "local" ? undefined : target,
  };
}

/** Ansible would pass over `Ansible_Port`, and connect to another port than its writer meant. */
function checkCase(variables: HostVars): void {
  for (const [key, { where }] of variables) {
    if (!READ.test(key) || key === key.toLowerCase()) continue;
    throw new UsageError(`${where}: ${key}: variables are in lower case. Did you mean ${key.toLowerCase()}?`);
  }
}

/** Fills in `{{ name }}`. Filters and look-ups need Ansible itself. */
function expanded(text: string, lookUp: (name: string) => string | undefined): string {
  const filled = text.replace(/\{\{ *(\w+) *\}\}/g, (whole, name: string) => lookUp(name)?.slice(0, 1000) ?? whole);
  if (/\{[{%]|^\$ANSIBLE_VAULT/.test(filled))
    throw new Invalid("only Ansible can work out this value; write it plainly");
  return filled;
}

function connection(text: string): Location["kind"] {
  const plugin = text.split(".").at(-1) ?? "";
  if (/^(ssh|smart|paramiko(_ssh)?)$/.test(plugin)) return "ssh";
  if (/^docker(_api)?$/.test(plugin)) return "docker";
  if (plugin === "local") return "local";
  throw new Invalid(`slots cannot connect by ${shown(text)}; leave this host out with "only"`);
}

function machine(text: string): { target: string; user?: string | undefined } {
  const location = parseHostString(text);
  if (location.kind === "local") return { target: text };
  const target = text.slice(text.lastIndexOf("@") + 1);
  if (location.kind === "ssh" && location.hostname === target) return { target, user: location.user };
  throw new Invalid(`${shown(formatHostString(location))} is more than [user@]host; use ansible_port`);
}
