import { Invalid } from "../config/problems.ts";
import { type HostVars, Inventory } from "./ansible/inventory.ts";
import { membersOf } from "./ansible/members.ts";
import { at, type Member, memberOf } from "./member.ts";

type JsonObject = Record<string, unknown>;

/** A list of hosts as slots.yaml has them, or the object that an Ansible inventory script prints for `--list`. */
export function parseJsonList(text: string, name: string): Member[] {
  const data = at(name, () => jsonOf(text));
  if (isObject(data)) return membersOf(at(name, () => scriptInventory(data, name)));
  if (Array.isArray(data)) return data.map((item, index) => at(`${name}, item ${index + 1}`, () => itemOf(item)));
  return at(name, () => invalid("expected a JSON list of hosts, or an object of groups"));
}

function jsonOf(text: string): unknown {
  try {
    // Ansible wraps text that is not to be taken for a template, wherever it stands.
    return JSON.parse(text, (_key, value) => value?.__ansible_unsafe ?? value);
  } catch {
    return invalid(text.trim() ? "this is not JSON" : "it is empty, where JSON was expected");
  }
}

function itemOf(item: unknown): Member {
  if (typeof item === "string") return memberOf(new Map([["host", item]]));
  if (!isObject(item) || !item.host) invalid('expected a host string, or an object with "host"');
  const present = Object.entries(item).filter(([, value]) => value !== null);
  const textOf = (key: string, value: unknown): string =>
    key === "roles" && Array.isArray(value)
      ? namesIn(value, key).join(",")
      : (scalarOf(value) ?? invalid(`${key} must be text`));
  return memberOf(new Map(present.map(([key, value]) => [key, textOf(key, value)])));
}

function scriptInventory(data: JsonObject, where: string): Inventory {
  const inventory = new Inventory();
  const { _meta: meta, ...groups } = data;
  const hostvars = isObject(meta) && isObject(meta.hostvars) ? meta.hostvars : {};
  for (const [name, value] of Object.entries(groups)) {
    const keys = isObject(value) ? Object.keys(value) : [];
    // An object that holds only variables is a host, in a group of its own name.
    const isHost = keys.length > 0 && !keys.some((key) => /^(hosts|vars|children)$/.test(key));
    const body: JsonObject = isHost ? { hosts: [name], vars: value } : isObject(value) ? value : { hosts: value };
    const group = inventory.group(name);
    for (const [key, variable] of variablesOf(body.vars, where)) group.variables.set(key, variable);
    for (const child of namesIn(body.children, `${name}.children`)) inventory.addChild(name, child);
    for (const host of namesIn(body.hosts, name))
      inventory.addHost(name, host, where, variablesOf(hostvars[host], where));
  }
  return inventory;
}

function variablesOf(value: unknown, where: string): HostVars {
  const entries = isObject(value) ? Object.entries(value) : [];
  const isPlain = (item: unknown): boolean => item === null || typeof item === "string" || typeof item === "number";
  return new Map(entries.map(([key, item]) => [key, { text: scalarOf(item), where, opaque: !isPlain(item) }]));
}

function namesIn(value: unknown, key: string): string[] {
  const names = value ?? [];
  const valid = Array.isArray(names) && names.every((name) => typeof name === "string");
  return valid ? names : invalid(`${key} must be a list of names`);
}

function scalarOf(value: unknown): string | undefined {
  return typeof value === "object" ? undefined : String(value);
}

function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function invalid(message: string): never {
  throw new Invalid(message);
}
