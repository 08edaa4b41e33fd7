import { Invalid, shown } from "../../config/problems.ts";
import { MOST_HOSTS } from "../member.ts";
import type { HostVars, Inventory } from "./inventory.ts";

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

/** Adds the hosts that a pattern such as `web[01:20].example.com:2222` stands for. */
export function addHosts(inventory: Inventory, group: string, pattern: string, where: string, own: HostVars): void {
  if (pattern.length > 300) throw new Invalid(`${shown(pattern)} is too long for a host's name`);
  const withPort = /^\[(.+)\]:(\d+)$/.exec(pattern) ?? /^((?:[^:@[\]]|\[[^\]]*\])+):(\d+)$/.exec(pattern);
  const [, names = pattern, port] = withPort ?? [];
  for (const name of expandRanges(names)) {
    // Ansible takes a pattern's port only where it first meets the host.
    const isNew = port !== undefined && !inventory.hosts.has(name);
    inventory.addHost(group, name, where, isNew ? new Map([["ansible_port", { text: port, where }], ...own]) : own);
  }
}

function expandRanges(pattern: string): string[] {
  let names = [""];
  for (const [index, part] of pattern.split(/\[([^[\]]*)\]/).entries()) {
    if (/[[\]]/.test(part)) throw new Invalid(`the brackets in ${shown(pattern)} do not pair up`);
    const endings = index % 2 === 0 ? [part] : range(part);
    if (names.length * endings.length > MOST_HOSTS) throw tooMany(pattern);
    names = names.flatMap((name) => endings.map((ending) => name + ending));
  }
  return names;
}

function range(text: string): string[] {
  const numbers = /^(\d{0,15}):(\d{1,15})(?::([1-9]\d{0,8}))?$/.exec(text);
  const [, begin = "", end = "", step = "1"] = numbers ?? /^([a-z]):([a-z])(?::([1-9]\d{0,8}))?$/i.exec(text) ?? [];
  const [first, last] = numbers ? [Number(begin), Number(end)] : [LETTERS.indexOf(begin), LETTERS.indexOf(end)];
  if (end === "" || first > last) throw new Invalid(`${shown(`[${text}]`)} is not a range such as [01:20] or [a:f]`);
  const width = /^0./.test(begin) ? begin.length : 0;
  if (width > 0 && width !== end.length) throw new Invalid(`both ends of [${text}] need the same number of digits`);
  const length = Math.floor((last - first) / Number(step)) + 1;
  if (length > MOST_HOSTS) throw tooMany(`[${text}]`);
  const values = Array.from({ length }, (_, index) => first + index * Number(step));
  return values.map((value) => (numbers ? String(value).padStart(width, "0") : LETTERS.charAt(value)));
}

function tooMany(pattern: string): Invalid {
  return new Invalid(`${shown(pattern)} stands for more hosts than the limit of ${MOST_HOSTS}`);
}
