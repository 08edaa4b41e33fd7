import { Invalid, problemsError, shown } from "../../config/problems.ts";
import { shownPath } from "../../config/text.ts";
import { child, entriesOf, isNull, type Yaml } from "../../config/tree.ts";
import { parseYaml } from "../../config/yaml.ts";
import { didYouMean } from "../../util/suggest.ts";
import { at } from "../member.ts";
import type { HostVars, Inventory, Variable } from "./inventory.ts";
import { addHosts } from "./pattern.ts";

const PARTS = ["hosts", "children", "vars"];

export function readYaml(inventory: Inventory, text: string, file: string): void {
  const { tree, problems } = parseYaml(text, file, { anyTag: true });
  if (problems.length > 0) throw problemsError(file, problems);
  const name = shownPath(file);
  const located = <T>(part: Yaml, read: () => T): T => at(`${name}:${part.line}`, read);
  const readGroup = (group: string, body: Yaml): void => {
    located(body, () => inventory.group(group));
    for (const [part, value] of located(body, () => groupParts(group, body))) {
      for (const [key, item] of located(value, () => namesIn(part, value))) {
        if (part === "vars") inventory.group(group).variables.set(key, variableOf(item, name));
        else if (part === "hosts") {
          const own = located(item, () => variablesIn(item, name));
          located(item, () => addHosts(inventory, group, key, `${name}:${item.line}`, own));
        } else {
          located(item, () => inventory.addChild(group, key));
          readGroup(key, item);
        }
      }
    }
  };
  for (const [group, body] of located(tree, () => mapIn("an inventory", tree))) readGroup(group, body);
}

/** A file of group_vars or host_vars. As in Ansible, the last of two equal keys wins. */
export function readVariables(text: string, file: string): HostVars {
  const { tree } = parseYaml(text, file, { anyTag: true, lastKeyWins: true });
  const name = shownPath(file);
  return at(`${name}:1`, () => variablesIn(tree, name));
}

function groupParts(group: string, body: Yaml): [string, Yaml][] {
  if (group === "plugin" && body.kind === "leaf") {
    throw new Invalid('this configures a plugin. Use { command: "ansible-inventory -i FILE --list" } for it.');
  }
  return mapIn(`the group ${shown(group)}`, body);
}

function namesIn(part: string, value: Yaml): [string, Yaml][] {
  if (!PARTS.includes(part)) {
    throw new Invalid(
      `unknown key ${shown(part)}. ${didYouMean(part, PARTS) ?? "A group has hosts, children and vars."}`,
    );
  }
  const isOneName = part !== "vars" && value.kind === "leaf" && !isNull(value);
  return isOneName ? [[value.text, { ...value, text: "", bare: true }]] : mapIn(part, value);
}

function variablesIn(tree: Yaml, name: string): HostVars {
  return new Map(mapIn("variables", tree).map(([key, value]) => [key, variableOf(value, name)]));
}

function variableOf(given: Yaml, name: string): Variable {
  const tree = child(given, "__ansible_unsafe") ?? given;
  const where = `${name}:${tree.line}`;
  if (tree.kind !== "leaf" || isNull(tree)) return { text: undefined, where, opaque: !isNull(tree) };
  // Ansible reads YAML 1.1, where these are an octal number and flags.
  return { text: tree.text, where, opaque: tree.bare && /^(0[0-7]+|yes|no|on|off|true|false)$/i.test(tree.text) };
}

function mapIn(what: string, tree: Yaml): [string, Yaml][] {
  if (tree.kind === "map" || isNull(tree)) return entriesOf(tree);
  throw new Invalid(`${what} must be a map, with a colon after each name`);
}
