import { type Dirent, existsSync, readdirSync, statSync } from "node:fs";
import { dirname, extname, join } from "node:path";
import { readText, shownPath } from "../../config/text.ts";
import { messageOf, UsageError } from "../../util/errors.ts";
import type { Member } from "../member.ts";
import { readIni } from "./ini.ts";
import { type HostVars, Inventory } from "./inventory.ts";
import { membersOf } from "./members.ts";
import { readVariables, readYaml } from "./yaml.ts";

const YAML_ENDINGS = [".yml", ".yaml", ".json"];
const NOT_INVENTORY = /^\.|^(group_vars|host_vars|vars_plugins)$|(~|\.(orig|bak|swp|cfg|retry|rpm|py[co]|md|txt|rst))$/;

/** An inventory file, or a folder of them, with the group_vars and host_vars beside it. */
export function readAnsible(path: string): Member[] {
  const inventory = new Inventory();
  const many = isFolder(path);
  const files = many ? filesIn(path, (name) => !NOT_INVENTORY.test(name)) : [path];
  for (const file of files) readFile(inventory, file);
  const known = new Map<string, HostVars>();
  return membersOf(inventory, (kind, name) => {
    const stem = join(many ? path : dirname(path), kind, name);
    const variables = known.get(stem) ?? variablesAt(stem);
    known.set(stem, variables);
    return variables;
  });
}

function readFile(inventory: Inventory, file: string): void {
  const text = readText(file, "the inventory");
  if (/^(#!|\$ANSIBLE_VAULT)/.test(text)) {
    const remedy = 'Let Ansible read it: { command: "ansible-inventory -i FILE --list" }';
    throw new UsageError(`${shownPath(file)} is a script or is encrypted`, { remedy });
  }
  const first = text.split("\n").find((line) => !/^\s*([#;]|$)/.test(line)) ?? "";
  const isYaml = YAML_ENDINGS.includes(extname(file)) || /^(---|\{|[\w-]+:(\s|$))/.test(first);
  if (isYaml) readYaml(inventory, text, file);
  else readIni(inventory, text, shownPath(file));
}

/** Files in a vault are passed over: slots has no password for them. */
function variablesAt(stem: string): HostVars {
  const endings = ["", ...YAML_ENDINGS];
  const found = endings.map((ending) => stem + ending).find(existsSync);
  if (found === undefined) return new Map();
  const wanted = (name: string): boolean => !/^\.|~$/.test(name) && endings.includes(extname(name));
  return new Map(
    (isFolder(found) ? filesIn(found, wanted) : [found]).flatMap((file) => {
      const text = readText(file, "the variables file");
      return text.startsWith("$ANSIBLE_VAULT") ? [] : [...readVariables(text, file)];
    }),
  );
}

function filesIn(folder: string, wanted: (name: string) => boolean): string[] {
  let entries: Dirent[];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    throw new UsageError(`cannot read ${shownPath(folder)}: ${messageOf(error)}`, { cause: error });
  }
  const sorted = entries.filter(({ name }) => wanted(name)).sort((a, b) => (a.name < b.name ? -1 : 1));
  return sorted.flatMap((entry) =>
    entry.isDirectory() ? filesIn(join(folder, entry.name), wanted) : join(folder, entry.name),
  );
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}
