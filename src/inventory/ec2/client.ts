import { createRequire } from "node:module";
import { join } from "node:path";
import type * as Sdk from "@aws-sdk/client-ec2";
import type { Ec2Settings } from "../../config/types.ts";
import { FailedError, messageOf, UsageError } from "../../util/errors.ts";
import { packagePath } from "../../util/package.ts";

const SDK = "@aws-sdk/client-ec2";
const PATIENCE = 60_000;
const MOST_PAGES = 1000;

export interface Ec2Instance {
  id: string;
  state: string;
  zone: string;
  launched: number;
  publicAddress: string | undefined;
  privateAddress: string | undefined;
  tags: Map<string, string>;
}

export type Filters = Record<string, string[]>;

/** The few EC2 calls that slots makes. The SDK finds credentials, and retries what is throttled or dropped. */
export class Ec2 {
  readonly #sdk: typeof Sdk;
  readonly #client: Sdk.EC2Client;

  constructor({ region, profile }: Ec2Settings, folder: string) {
    this.#sdk = loadSdk([folder, packagePath()]);
    this.#client = new this.#sdk.EC2Client({
      ...(region && { region }),
      ...(profile && { profile }),
      maxAttempts: Number(process.env.AWS_MAX_ATTEMPTS) || 5,
      requestHandler: { connectionTimeout: 10_000 },
    });
  }

  /** Every page, oldest instance first. */
  async instances(filters: Filters): Promise<Ec2Instance[]> {
    const found = new Map<string, Ec2Instance>();
    const Filters = Object.entries(filters).map(([Name, Values]) => ({ Name, Values }));
    let NextToken: string | undefined;
    for (let pages = 0; pages === 0 || NextToken; pages++) {
      if (pages === MOST_PAGES) throw new FailedError(`EC2's list of instances did not end after ${MOST_PAGES} pages`);
      const command = new this.#sdk.DescribeInstancesCommand({ Filters, MaxResults: 1000, NextToken });
      const page = await explained("list instances", (options) => this.#client.send(command, options));
      if (!page.Reservations) throw new FailedError("EC2 could not list instances: its reply holds no list");
      for (const instance of page.Reservations.flatMap(({ Instances = [] }) => Instances).map(instanceOf)) {
        found.set(instance.id, instance);
      }
      NextToken = page.NextToken;
    }
    return [...found.values()].sort((a, b) => a.launched - b.launched || (a.id < b.id ? -1 : 1));
  }

  async run(input: Sdk.RunInstancesCommandInput): Promise<Ec2Instance> {
    const command = new this.#sdk.RunInstancesCommand(input);
    const reply = await explained("start an instance", (options) => this.#client.send(command, options));
    if (!reply.Instances?.[0]) throw new FailedError("EC2 could not start an instance: its reply holds none");
    return instanceOf(reply.Instances[0]);
  }

  async tag(id: string, Key: string, Value: string): Promise<void> {
    const command = new this.#sdk.CreateTagsCommand({ Resources: [id], Tags: [{ Key, Value }] });
    await explained(`tag ${id}`, (options) => this.#client.send(command, options));
  }

  async untag(id: string, Key: string): Promise<void> {
    const command = new this.#sdk.DeleteTagsCommand({ Resources: [id], Tags: [{ Key }] });
    await explained(`remove a tag from ${id}`, (options) => this.#client.send(command, options));
  }

  close(): void {
    this.#client.destroy();
  }
}

export async function withEc2<T>(settings: Ec2Settings, folder: string, work: (ec2: Ec2) => Promise<T>): Promise<T> {
  const ec2 = new Ec2(settings, folder);
  try {
    return await work(ec2);
  } finally {
    ec2.close();
  }
}

/** From the first of `folders` that has it installed. */
export function loadSdk(folders: string[]): typeof Sdk {
  for (const folder of folders) {
    try {
      return createRequire(join(folder, "package.json"))(SDK);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "MODULE_NOT_FOUND") continue;
      throw new UsageError(`cannot load ${SDK}: ${messageOf(error)}`, { cause: error });
    }
  }
  throw new UsageError("hosts from EC2 need the AWS SDK, which is not installed", {
    remedy: `Run "npm install ${SDK}" in the project, or "npm install -g ${SDK}" beside a global slots.`,
  });
}

async function explained<T>(action: string, send: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
  try {
    return await send({ abortSignal: AbortSignal.timeout(PATIENCE) });
  } catch (cause) {
    const name = cause instanceof Error ? cause.name : "Error";
    const said = messageOf(cause).split("\n")[0];
    if (name === "CredentialsProviderError") {
      const remedy = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or ec2.profile.";
      throw new UsageError(`no AWS credentials: ${said}`, { cause, remedy });
    }
    if (said === "Region is missing")
      throw new UsageError("no AWS region", { remedy: "Set ec2.region or AWS_REGION." });
    const reason =
      name === "AbortError" ? `no answer within ${PATIENCE / 1000}s` : name === "Error" ? said : `${name}: ${said}`;
    throw new FailedError(`EC2 could not ${action}: ${reason}`, { cause });
  }
}

function instanceOf(instance: Sdk.Instance): Ec2Instance {
  return {
    id: instance.InstanceId ?? "",
    state: instance.State?.Name ?? "unknown",
    zone: instance.Placement?.AvailabilityZone ?? "",
    launched: instance.LaunchTime?.getTime() ?? 0,
    publicAddress: instance.PublicIpAddress || instance.Ipv6Address || undefined,
    privateAddress: instance.PrivateIpAddress || instance.Ipv6Address || undefined,
    tags: new Map((instance.Tags ?? []).map(({ Key = "", Value = "" }) => [Key, Value])),
  };
}
