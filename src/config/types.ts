import type { Location } from "../host/transport.ts";
import type { Settings } from "./schema/index.ts";

/** A value that only a command that needs it resolves: `!env NAME`, `!decrypt DATA` or `!command LINE`. */
export interface SecretRef {
  tag: "env" | "decrypt" | "command";
  text: string;
  /** File, line and key, for errors. */
  where: string;
}

export type Var = string | number | boolean | null | SecretRef | Var[] | { [key: string]: Var };
export type Role = "app" | "proxy" | "builder";

export interface HostConfig {
  name: string;
  location: Location;
  /** `app`, `proxy`, `builder`, and any of the user's own. */
  roles: string[];
  /** Absolute for a local host. For any other it may be relative to the SSH user's home. */
  root: string;
  /** Where this host's slots listen, and where proxies reach them. */
  address: string;
  /** Set for a host that came from EC2. */
  instance?: { id: string; zone: string } | undefined;
}

/** A host as an entry or a list gives it, before defaults. */
export interface ListedHost extends Pick<HostConfig, "location" | "roles" | "instance"> {
  name?: string | undefined;
  root?: string | undefined;
  address?: string | undefined;
  /** Stands in for `address` when there is more than one host. */
  fleetAddress?: string | undefined;
}

/** An item of `hosts`: one host, or a list of them. It has exactly one of `host`, `ansible`, `file`, `command`, `ec2`. */
export type HostEntry = Settings["hosts"][number];
export type Ec2Settings = NonNullable<HostEntry["ec2"]>;
export type LaunchSettings = Ec2Settings["launch"][string];
export type AppConfig = Settings["app"];
export type TemplateConfig = Settings["templates"][number];
export type ProxyConfig = Settings["proxy"];

/** `slots.yaml` with one target applied and every default filled in. Durations are milliseconds, and local paths absolute. */
export interface Config extends Omit<Settings, "root" | "hosts" | "warmup"> {
  file: string;
  folder: string;
  target: string | undefined;
  /** All that the file has. */
  targets: string[];
  warmup: Settings["warmup"] & { paths: string[] };
  hosts: HostConfig[];
  /** What `hosts` was resolved from. */
  hostEntries: HostEntry[];
}
