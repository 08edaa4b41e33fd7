import { createHash } from "node:crypto";
import type { RunInstancesCommandInput as Request } from "@aws-sdk/client-ec2";
import { localPath } from "../../config/paths.ts";
import { shown } from "../../config/problems.ts";
import { MEGABYTE, readText } from "../../config/text.ts";
import type { Config, LaunchSettings } from "../../config/types.ts";
import { FailedError, RefusedError, TimeoutError, UsageError } from "../../util/errors.ts";
import { didYouMean } from "../../util/suggest.ts";
import { type Deadline, waitFor } from "../../util/wait.ts";
import { type Ec2, type Ec2Instance, withEc2 } from "./client.ts";
import { type Ec2Entry, EXISTING, ec2Entries, filtersOf } from "./members.ts";
import { freeName, isNamed, type Naming } from "./names.ts";

/** An instance carries this tag until it is set up, so that a second `launch` goes on with it. */
const UNFINISHED = "slots:launching";
const MOST_TOKENS = 50;

export interface LaunchPlan {
  role: string;
  folder: string;
  entry: Ec2Entry;
  settings: LaunchSettings;
  request: Request;
  /** The id of an instance that an earlier launch started and did not finish. */
  unfinished: string | undefined;
}

/** Works out what `launch:role` would do. It changes nothing. */
export async function planLaunch(config: Config, role: string): Promise<LaunchPlan> {
  const { entry, settings } = settingsFor(config, role);
  const request = requestOf(entry, role, settings, config.folder);
  const existing = await withEc2(entry.ec2, config.folder, (ec2) => ec2.instances(filtersOf(entry.ec2, EXISTING)));
  const unfinished = existing.find(({ tags }) => tags.get(UNFINISHED) === role);
  if (unfinished?.state.startsWith("stop")) {
    const remedy = "Start it or terminate it, then launch again.";
    throw new RefusedError(`${unfinished.id}, from an unfinished launch, is ${unfinished.state}`, { remedy });
  }
  // The same fleet gives the same token, so EC2 answers a repeated request with the instance that it already started.
  const finished = existing.filter(({ tags }) => !tags.has(UNFINISHED)).map(({ id }) => id);
  const ClientToken = digest([config.name, config.target, request, finished.sort()]);
  return {
    role,
    folder: config.folder,
    entry,
    settings,
    request: { ...request, ClientToken },
    unfinished: unfinished?.id,
  };
}

/** Starts the instance, or takes up the unfinished one. Returns once it runs, has a name and is in the list. */
export function startInstance(plan: LaunchPlan, deadline: Deadline): Promise<Naming> {
  return withEc2(plan.entry.ec2, plan.folder, async (ec2) => {
    const id = plan.unfinished ?? (await runOnce(ec2, plan.request));
    const instance = await waitFor(() => running(ec2, id), { interval: 3000, ...deadline });
    if (!instance) {
      const remedy = `Run launch:${plan.role} again to go on with it.`;
      throw new TimeoutError(`${id} was not running within ${deadline.timeout / 1000}s`, { remedy });
    }
    if (isNamed(instance)) return { id, name: instance.tags.get("Name") ?? id };
    const name = await freeName(ec2, plan.entry, instance, []);
    await ec2.tag(id, "Name", name);
    return { id, name };
  });
}

/** Call it when the instance is set up. From then on, `launch` starts a new one. */
export function finishLaunch(plan: LaunchPlan, id: string): Promise<void> {
  return withEc2(plan.entry.ec2, plan.folder, (ec2) => ec2.untag(id, UNFINISHED));
}

function settingsFor(config: Config, role: string): Pick<LaunchPlan, "entry" | "settings"> {
  const all = ec2Entries(config).flatMap((entry) =>
    Object.entries(entry.ec2.launch).map(([name, settings]) => ({ name, entry, settings })),
  );
  const found = all.find(({ name }) => name === role);
  if (found) return found;
  const remedy =
    didYouMean(
      role,
      all.map(({ name }) => name),
    ) ?? `Add its image and type under ec2.launch.${role}.`;
  throw new UsageError(`there are no launch settings for the role ${shown(role)}`, { remedy });
}

function requestOf(entry: Ec2Entry, role: string, settings: LaunchSettings, folder: string): Request {
  const { user_data: userData, security_groups: groups, zone, instance_profile: profile } = settings;
  const script = userData && readText(localPath(folder, userData), "user_data", MEGABYTE / 64);
  const Tags = Object.entries(tagsOf(entry, role, settings)).map(([Key, Value]) => ({ Key, Value }));
  return {
    MinCount: 1,
    MaxCount: 1,
    ImageId: settings.image,
    InstanceType: settings.type as Request["InstanceType"],
    KeyName: settings.key,
    SubnetId: settings.subnet,
    SecurityGroupIds: groups.length > 0 ? groups : undefined,
    Placement: zone ? { AvailabilityZone: zone } : undefined,
    IamInstanceProfile: profile ? { Name: profile } : undefined,
    UserData: script ? Buffer.from(script).toString("base64") : undefined,
    TagSpecifications: [{ ResourceType: "instance", Tags }],
  };
}

/** An instance that its own list does not select would run, and cost money, unseen. */
function tagsOf({ ec2, only }: Ec2Entry, role: string, settings: LaunchSettings): Record<string, string> {
  if (ec2.group) {
    const remedy = "Raise the group's desired capacity, then run provision and sync.";
    throw new UsageError(`only the auto-scaling group ${ec2.group} can start its own instances`, { remedy });
  }
  const selecting = Object.fromEntries(Object.entries(ec2.tags).map(([key, [value]]) => [key, value]));
  const tags = { ...selecting, [ec2.role_tag]: role, ...settings.tags, [UNFINISHED]: role } as Record<string, string>;
  for (const [key, patterns] of Object.entries(ec2.tags)) {
    const value = tags[key] ?? "";
    if (!/[*?]/.test(value) && patterns.some((pattern) => matches(pattern, value))) continue;
    const remedy = `Give it a value that ec2.tags selects, under ec2.launch.${role}.tags.`;
    throw new UsageError(`with the tag ${key} set to ${shown(value)}, the instance would not be in the list`, {
      remedy,
    });
  }
  if (only && !tags[ec2.role_tag]?.split(/[\s,]+/).some((group) => only.includes(group))) {
    throw new UsageError(`"only" would leave an instance of the role ${role} out of the list`);
  }
  return tags;
}

function matches(pattern: string, value: string): boolean {
  const source = pattern
    .replace(/[^\w*?]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".?");
  return new RegExp(`^${source}$`).test(value);
}

/** A token outlives its instance. When that one is gone, the next token follows from it, and so is repeatable too. */
async function runOnce(ec2: Ec2, request: Request): Promise<string> {
  let ClientToken = request.ClientToken;
  for (let tries = 0; tries < MOST_TOKENS; tries++, ClientToken = digest(ClientToken)) {
    try {
      const { id, state } = await ec2.run({ ...request, ClientToken });
      if (EXISTING.includes(state)) return id;
    } catch (error) {
      if (((error as Error).cause as Error | undefined)?.name !== "IdempotentInstanceTerminated") throw error;
    }
  }
  throw new FailedError(`EC2 answered ${MOST_TOKENS} requests with instances that have been terminated`);
}

/** A filter, unlike an id, is no error while EC2 does not show a new instance yet. */
async function running(ec2: Ec2, id: string): Promise<Ec2Instance | undefined> {
  const [instance] = await ec2.instances({ "instance-id": [id] });
  if (!instance || instance.state === "pending") return undefined;
  if (instance.state === "running") return instance;
  throw new FailedError(`${id} did not start: it is ${instance.state}`);
}

/** 64 characters, the most that a client token may have. */
function digest(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex");
}
