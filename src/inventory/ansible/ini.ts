import { Invalid, shown } from "../../config/problems.ts";
import { UsageError } from "../../util/errors.ts";
import { at } from "../member.ts";
import { pairOf, wordsOf } from "../words.ts";
import type { Inventory } from "./inventory.ts";
import { addHosts } from "./pattern.ts";

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;

export function readIni(inventory: Inventory, text: string, name: string): void {
  const declared = new Set(inventory.groups.keys());
  const mentioned = new Map<string, string>();
  let [group, kind] = ["ungrouped", "hosts"];
  for (const [index, source] of text.split("\n").entries()) {
    const line = source.trim();
    if (/^($|[#;])/.test(line)) continue;
    const where = `${name}:${index + 1}`;
    at(where, () => {
      const section = SECTION.exec(line);
      if (section) {
        [group, kind] = [section[1] ?? "", section[2] ?? "hosts"];
        if (!/^(hosts|vars|children)$/.test(kind))
          throw new Invalid("a section is [name], [name:vars] or [name:children]");
        inventory.group(group);
        if (kind === "vars") mentioned.set(group, where);
        else declared.add(group);
      } else if (line.startsWith("[") && line.endsWith("]")) {
        throw new Invalid(`${shown(line)} is not a section; a group's name has no spaces`);
      } else if (kind === "vars") {
        const [key, value] = pairOf(line);
        inventory.group(group).variables.set(key, { text: literal(value), where });
      } else if (kind === "children") {
        const child = /^([^:\]\s#]+)\s*(?:#.*)?$/.exec(line)?.[1];
        if (child === undefined) throw new Invalid("expected one group's name");
        inventory.addChild(group, child);
        mentioned.set(child, where);
      } else {
        const [pattern = "", ...pairs] = wordsOf(line);
        const variables = pairs.map(pairOf).map(([key, value]) => [key, { text: literal(value), where }] as const);
        addHosts(inventory, group, pattern, where, new Map(variables));
      }
    });
  }
  for (const [missing, where] of mentioned) {
    if (!declared.has(missing)) throw new UsageError(`${where}: there is no group ${shown(missing)}`);
  }
}

/** Ansible reads a value as a Python literal where it can, which drops its quotes and a comment after it. */
function literal(value: string): string | undefined {
  if (value === "None") return undefined;
  const match = /^(?:"([^"\\]*)"|'([^'\\]*)'|(\d+))\s*(?:#.*)?$/.exec(value);
  return match?.[1] ?? match?.[2] ?? match?.[3] ?? value;
}
