import { Invalid, shown } from "../../config/problems.ts";
import { MOST_HOSTS } from "../member.ts";

/** `text` is absent for null. A value that Ansible does not take for text or a plain number is `opaque`. */
export type Variable = { text: string | undefined; where: string; opaque?: boolean };
export type HostVars = Map<string, Variable>;

interface Group {
  parents: Set<string>;
  variables: HostVars;
}

export interface InventoryHost {
  where: string;
  groups: Set<string>;
  variables: HostVars;
}

const MOST_GROUPS = 10_000;
const MOST_FACTS = 500_000;
const MOST_GROUPS_A_HOST = 1000;
export const BUILT_IN_GROUPS: readonly string[] = ["all", "ungrouped"];

/** Hosts, groups and variables, whichever format they came in. */
export class Inventory {
  readonly hosts = new Map<string, InventoryHost>();
  readonly groups = new Map<string, Group>();
  readonly #depths = new Map<string, number>([["all", 0]]);
  /** Group memberships and host variables, which a range multiplies. */
  #facts = 0;

  constructor() {
    for (const name of BUILT_IN_GROUPS) this.group(name);
  }

  group(name: string): Group {
    const group = this.groups.get(name) ?? { parents: new Set(), variables: new Map() };
    this.groups.set(name, group);
    if (this.groups.size > MOST_GROUPS) throw new Invalid(`there are more groups than the limit of ${MOST_GROUPS}`);
    return group;
  }

  addChild(parent: string, child: string): void {
    this.group(parent);
    if (child === "all" || this.#lineage([parent]).has(child)) {
      throw new Invalid(`the group ${shown(child)} would be its own descendant`);
    }
    this.group(child).parents.add(parent);
  }

  addHost(group: string, name: string, where: string, variables: HostVars): void {
    const host = this.hosts.get(name) ?? { where, groups: new Set(), variables: new Map() };
    this.hosts.set(name, host);
    this.#facts += 1 + variables.size;
    if (this.hosts.size > MOST_HOSTS || this.#facts > MOST_FACTS) {
      throw new Invalid(`the inventory passes the limit of ${MOST_HOSTS} hosts or ${MOST_FACTS} variables and members`);
    }
    if (!BUILT_IN_GROUPS.includes(group)) host.groups.add(group);
    for (const [key, value] of variables) host.variables.set(key, value);
  }

  /** Every group of a host in the order in which their variables apply: by depth, then priority, then name. */
  groupsOf(host: InventoryHost): string[] {
    const priority = (name: string): number =>
      Number(this.group(name).variables.get("ansible_group_priority")?.text ?? 1);
    const names = this.#lineage(["all", ...(host.groups.size > 0 ? host.groups : ["ungrouped"])]);
    return [...names].sort((a, b) => this.#depth(a) - this.#depth(b) || priority(a) - priority(b) || (a < b ? -1 : 1));
  }

  #lineage(start: string[]): Set<string> {
    const names = new Set(start);
    for (const name of names) for (const parent of this.group(name).parents) names.add(parent);
    if (names.size > MOST_GROUPS_A_HOST)
      throw new Invalid(`a host is in more groups than the limit of ${MOST_GROUPS_A_HOST}`);
    return names;
  }

  #depth(name: string): number {
    const depth =
      this.#depths.get(name) ?? 1 + Math.max(0, ...[...this.group(name).parents].map((up) => this.#depth(up)));
    this.#depths.set(name, depth);
    return depth;
  }
}
