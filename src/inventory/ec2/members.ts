import { address } from "../../config/schema/values.ts";
import type { Config, Ec2Settings, HostEntry } from "../../config/types.ts";
import { UsageError } from "../../util/errors.ts";
import { at, type Member } from "../member.ts";
import { type Ec2Instance, type Filters, withEc2 } from "./client.ts";

/** Every state but those from which an instance never runs again. */
export const EXISTING: string[] = ["pending", "running", "stopping", "stopped"];

export type Ec2Entry = HostEntry & { ec2: Ec2Settings };

export async function readEc2(settings: Ec2Settings, folder: string): Promise<Member[]> {
  const instances = await withEc2(settings, folder, (ec2) => ec2.instances(filtersOf(settings, ["running"])));
  const names = instances.map(({ tags }) => tags.get("Name") ?? "");
  return instances.map((instance) => {
    const name = instance.tags.get("Name") ?? "";
    // An auto-scaling group gives all its instances one name.
    const isUsable = /^\w[\w.-]*$/.test(name) && names.indexOf(name) === names.lastIndexOf(name);
    return {
      groups: groupsOf(instance, settings),
      host: () => hostOf(instance, settings, isUsable ? name : instance.id),
    };
  });
}

export function ec2Entries({ hostEntries }: Config): Ec2Entry[] {
  const entries = hostEntries.filter((entry): entry is Ec2Entry => entry.ec2 !== undefined);
  if (entries.length > 0) return entries;
  throw new UsageError("no hosts come from EC2", { remedy: "Add { ec2: … } to hosts, or name a target that has it." });
}

export function filtersOf({ tags, group }: Ec2Settings, states: string[]): Filters {
  return {
    ...Object.fromEntries(Object.entries(tags).map(([key, values]) => [`tag:${key}`, values])),
    ...(group && { "tag:aws:autoscaling:groupName": [group] }),
    "instance-state-name": states,
  };
}

export function groupsOf({ tags }: Ec2Instance, settings: Ec2Settings): string[] | undefined {
  return tags.get(settings.role_tag)?.match(/[^\s,]+/g) ?? undefined;
}

function addressOf(instance: Ec2Instance, { connect }: Ec2Settings): string | undefined {
  return connect === "public" ? instance.publicAddress : instance.privateAddress;
}

function hostOf(instance: Ec2Instance, settings: Ec2Settings, name: string): ReturnType<Member["host"]> {
  const { id, zone, privateAddress } = instance;
  const hostname = addressOf(instance, settings);
  if (hostname === undefined) {
    const remedy =
      settings.connect === "public" ? 'Set "connect: private", with ssh.gateway if you need one.' : undefined;
    throw new UsageError(`the instance ${id} has no ${settings.connect} address`, { remedy });
  }
  // The private address also when it is alone: its builds must be reachable once a second instance joins.
  return at(id, () => ({
    name,
    location: { kind: "ssh", hostname: address(hostname) },
    address: privateAddress && address(privateAddress),
    instance: { id, zone },
  }));
}
