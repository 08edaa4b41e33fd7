import { formatHostString, parseHostString } from "../../config/host-string.ts";
import { Invalid, shown } from "../../config/problems.ts";
import { address, hostName, login, type Parse, rootPath, wholeNumber } from "../../config/schema/values.ts";
import type { Location } from "../../host/transport.ts";
import { UsageError } from "../../model/errors.ts";
import { at, type Member } from "../member.ts";
import { BUILT_IN_GROUPS, type Inventory, type Variables } from "./inventory.ts";

const READ = /^(ansible_(ssh_)?(host|user|port)|ansible_connection|slots_(address|root))$/i;

type VariableFiles = (kind: "group_vars" | "host_vars", name: string) => Variables;

export function membersOf(inventory: Inventory, files: VariableFiles = () => new Map()): Member[] {
  // Next to a group such as [db], a host outside every group is no more an app host than those in it are.
  const hasGroups = [...inventory.hosts.values()].some(({ groups }) => groups.size > 0);
  const checked = new WeakSet<Variables>();
  const check = (variables: Variables): Variables => {
    if (!checked.has(variables)) checkCase(variables);
    checked.add(variables);
    return variables;
  };
  return [...inventory.hosts].map(([name, host]) => {
    const groups = at(host.where, () => inventory.groupsOf(host));
    const layers = (): Variables[] => [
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

function hostOf(name: string, where: string, layers: Variables[]): ReturnType<Member["host"]> {
  const find = (key: string): ReturnType<Variables["get"]> => layers.findLast((layer) => layer.has(key))?.get(key);
  const read = <T>(parse: Parse<T>, ...keys: string[]): T | undefined => {
    const key = keys.find((each) => find(each)?.text !== undefined);
    const variable = key === undefined ? undefined : find(key);
    const lookUp = (other: string): string | undefined => (other === "inventory_hostname" ? name : find(other)?.text);
    return variable && at(`${variable.where}: ${key}`, () => parse(expanded(variable.text ?? "", lookUp)));
  };
  const kind = read(connection, "ansible_connection") ?? "ssh";
  const target = read(machine, "ansible_ssh_host", "ansible_host") ?? at(where, () => machine(name));
  const user = read(login, "ansible_ssh_user", "ansible_user");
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
function checkCase(variables: Variables): void {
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

function machine(text: string): string {
  const location = parseHostString(text);
  if (location.kind === "local") return text;
  if (location.kind === "ssh" && location.hostname === text) return text;
  throw new Invalid(`${shown(formatHostString(location))} is more than a host name; use ansible_user and ansible_port`);
}
