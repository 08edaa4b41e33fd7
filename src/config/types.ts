import type { Location, SshSettings } from "../host/transport.ts";
import type { Checks } from "../model/ledger.ts";

export type { Checks };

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
  /** Absolute for a local host. For any other it may be relative to the login's home. */
  root: string;
  /** Where this host's slots listen, and where proxies reach them. */
  address: string;
  /** Set for a host that came from EC2. */
  instance?: { id: string; zone: string } | undefined;
}

/** An item of `hosts`: one host, or a list of them. It has exactly one of `host`, `ansible`, `file`, `command`, `ec2`. */
export interface HostEntry {
  host?: Location | undefined;
  ansible?: string | undefined;
  file?: string | undefined;
  command?: string | undefined;
  ec2?: Ec2Settings | undefined;
  name?: string | undefined;
  address?: string | undefined;
  roles?: string[] | undefined;
  root?: string | undefined;
  user?: string | undefined;
  port?: number | undefined;
  groups?: Record<string, string[]> | undefined;
  only?: string[] | undefined;
}

/** A host as an entry or a list gives it, before defaults. */
export interface ListedHost extends Pick<HostConfig, "location" | "roles" | "instance"> {
  name?: string | undefined;
  root?: string | undefined;
  address?: string | undefined;
  /** Stands in for `address` when there is more than one host. */
  fleetAddress?: string | undefined;
}

export interface Ec2Settings {
  region?: string | undefined;
  profile?: string | undefined;
  tags: Record<string, [string, ...string[]]>;
  /** An auto-scaling group. */
  group?: string | undefined;
  connect: "public" | "private";
  role_tag: string;
  launch: Record<string, LaunchSettings>;
}

export interface LaunchSettings {
  image: string;
  type: string;
  key?: string | undefined;
  subnet?: string | undefined;
  zone?: string | undefined;
  security_groups: string[];
  instance_profile?: string | undefined;
  /** As the user wrote it. */
  user_data?: string | undefined;
  tags: Record<string, string>;
}

export interface BackgroundConfig {
  command: string;
  singleton: boolean;
}

export interface AppConfig {
  wsgi?: string | undefined;
  command?: string | undefined;
  dockerfile?: string | undefined;
  /** A fixed number has `min` equal to `max`. */
  workers: { min: number; max: number };
  /** Absent means twice `proxy.timeout`; 0 means never. */
  timeout?: number | undefined;
  /** Bytes; 0 for no limit. */
  max_memory?: number | undefined;
  user?: string | undefined;
  /** As the user wrote it. Absent means `requirements.txt` when the source has one. */
  requirements?: string | undefined;
  /** Absent means true when there is no requirements file. */
  system_packages?: boolean | undefined;
  env: Record<string, string | SecretRef>;
  /** Absolute. */
  env_file?: string | undefined;
  uwsgi: Record<string, string[]>;
  background: Record<string, BackgroundConfig>;
}

export interface TemplateConfig {
  /** Absolute. */
  from: string;
  to: string;
  mode?: string | undefined;
  owner?: string | undefined;
  group?: string | undefined;
  roles?: string[] | undefined;
  reload?: string | undefined;
}

export interface ProxyConfig {
  listen: { host: string; port: number };
  live: [string, ...string[]];
  stage: [string, ...string[]];
  allow: string[];
  switch: "link" | "reload";
  /** The command that reloads the user's own nginx. With it, no private nginx is started. */
  reload?: string | undefined;
  /** `certificate` and `key` are paths on the proxy hosts. */
  tls?: { certificate: string; key: string; listen: { host: string; port: number } } | undefined;
  /** Addresses whose X-Forwarded-* headers are believed. */
  trusted: string[];
  /** Bytes; 0 for no limit. */
  max_body: number;
  /** How long nginx waits for the app to send something. */
  timeout: number;
  /** Serves the workers' view at /uwsgi/. */
  workers_view: boolean;
  /** The user's own nginx directives, by the block that they go in. */
  directives: { http: string; server: string };
}

/** `slots.yaml` with one target applied and every default filled in. Durations are milliseconds. */
export interface Config extends Checks {
  /** The absolute path of the file, and of its folder. */
  file: string;
  folder: string;
  target: string | undefined;
  /** All that the file has. */
  targets: string[];
  name: string;
  source: { folder: string } | { git: string; ref: string };
  exclude: string[];
  app: AppConfig;
  build: string[];
  hooks: Record<"setup" | "migrate" | "verify" | "after_swap" | "on_failure", string[]>;
  /** Relative to the app; a closing slash marks a folder. */
  shared: string[];
  static?: { url: string; from?: string | undefined } | undefined;
  /** `from` is the folder in the app that holds uploads, for an app that does not read SLOTS_MEDIA_DIR. */
  media?: { url: string; from?: string | undefined } | undefined;
  /** `max_error_rate` is a fraction: 0.02 for 2%. */
  watch: { duration: number; max_error_rate: number };
  drain: number;
  keep: number;
  ports: { base: number; step: number };
  proxy: ProxyConfig;
  services: "embedded" | "systemd" | "supervisor";
  /** Debian packages that `provision` installs besides its own. */
  packages: string[];
  /** An absolute folder whose files replace those of the same name in the package's `conf/`. */
  conf?: string | undefined;
  vars: Record<string, Var>;
  templates: TemplateConfig[];
  hosts: HostConfig[];
  /** What `hosts` was resolved from. Paths of lists are absolute. */
  hostEntries: HostEntry[];
  ssh: SshSettings;
}
