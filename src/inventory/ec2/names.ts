import type { Config } from "../../config/types.ts";
import { rolesOf } from "../list.ts";
import { type Ec2, type Ec2Instance, withEc2 } from "./client.ts";
import { type Ec2Entry, EXISTING, ec2Entries, filtersOf, groupsOf } from "./members.ts";

export interface Naming {
  id: string;
  name: string;
}

/** Gives each running instance that has no name the first free ROLE-ZONE-N. It renames none. */
export async function tagInstances(config: Config, options: { dryRun?: boolean | undefined } = {}): Promise<Naming[]> {
  const namings: Naming[] = [];
  for (const entry of ec2Entries(config)) {
    await withEc2(entry.ec2, config.folder, async (ec2) => {
      for (const instance of await ec2.instances(filtersOf(entry.ec2, ["running"]))) {
        const isWanted = !entry.only || groupsOf(instance, entry.ec2)?.some((group) => entry.only?.includes(group));
        if (!isWanted || isNamed(instance) || namings.some(({ id }) => id === instance.id)) continue;
        const name = await freeName(ec2, entry, instance, namings);
        if (!options.dryRun) await ec2.tag(instance.id, "Name", name);
        namings.push({ id: instance.id, name });
      }
    });
  }
  return namings;
}

export function isNamed({ tags }: Ec2Instance): boolean {
  return Boolean(tags.get("Name")?.trim());
}

/** Stopped instances and other projects' hold their names too. EC2 may not show those in `given` yet. */
export async function freeName(ec2: Ec2, entry: Ec2Entry, instance: Ec2Instance, given: Naming[]): Promise<string> {
  const role = rolesOf(groupsOf(instance, entry.ec2), entry)[0] ?? "host";
  const stem = `${role}-${instance.zone}-`.replace(/[^\w.-]/g, "-");
  const others = await ec2.instances({ "tag:Name": [`${stem}*`], "instance-state-name": EXISTING });
  const taken = new Set([...others.map(({ tags }) => tags.get("Name")), ...given.map(({ name }) => name)]);
  let number = 1;
  while (taken.has(stem + number)) number++;
  return stem + number;
}
