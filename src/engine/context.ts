import { configuredKind } from "../apps/index.ts";
import { elevationOf } from "../config/elevation.ts";
import { findConfigFile } from "../config/find.ts";
import type { Values } from "../config/secrets.ts";
import type { Config } from "../config/types.ts";
import type { Elevation } from "../host/elevate.ts";
import type { Host } from "../host/host.ts";
import { openHost } from "../host/open.ts";
import { quote } from "../host/quote.ts";
import type { Location, Prompt } from "../host/transport.ts";
import { proxyOf } from "../proxy/index.ts";
import type { ReverseProxy } from "../proxy/proxy.ts";
import { type Audience, Reporter } from "../report/reporter.ts";
import { Fleet } from "../store/fleet.ts";
import type { HistoryEntry } from "../store/history.ts";
import { watchForInterrupt } from "../store/lock.ts";
import { anySignal } from "../util/wait.ts";
import type { Feature } from "./feature.ts";
import type { HookTasks } from "./hooks.ts";

export interface ContextOptions extends Audience {
  /** Read the hosts, say what would change, and change nothing. */
  dryRun?: boolean | undefined;
  /** Go on without the hosts that cannot be reached. */
  skipBadHosts?: boolean | undefined;
  /** Milliseconds to wait for the lock. */
  wait?: number | undefined;
  /** How many hosts work at once. */
  poolSize?: number | undefined;
  /** Takes over a root that another target has recorded. */
  force?: boolean | undefined;
  signal?: AbortSignal | undefined;
  prompt?: Prompt | undefined;
  /** Absent for a context that only looks, and so runs no hook. */
  tasks?: HookTasks | undefined;
}

/** All that a workflow works with. The lock, once taken, is held until `close`. */
export interface Context {
  readonly config: Config;
  readonly options: ContextOptions;
  readonly features: readonly Feature[];
  readonly fleet: Fleet;
  readonly proxy: ReverseProxy;
  readonly report: Reporter;
  /** Absent while cleaning up, which nothing may interrupt. */
  readonly signal: AbortSignal | undefined;
  /** The running command must not wait for a drain. */
  readonly urgent?: boolean;
  /** The line of history of the running command. */
  readonly entry?: HistoryEntry;
  /** Resolves the secrets, once, and masks them from then on. It fails on a template that cannot be rendered with them. */
  secrets(): Promise<Values>;
  /** Those, and the variables that features read from the hosts. */
  values(): Promise<Values>;
  open(name: string, location: Location): Host;
  close(): Promise<void>;
}

export const POOL_SIZE = 32;

export function contextWith(features: readonly Feature[], config: Config, options: ContextOptions): Context {
  const report = new Reporter(options, commandFor(config));
  const open = (name: string, location: Location, elevation?: Elevation): Host =>
    openHost(name, location, {
      ssh: config.ssh,
      folder: config.folder,
      elevation,
      prompt: options.prompt,
      warn: (text) => report.warn(text, name),
    });
  const fleet = new Fleet(config, {
    open: (host) => open(host.name, host.location, elevationOf(config, host)),
    poolSize: options.poolSize ?? POOL_SIZE,
    readOnly: options.dryRun ?? false,
    skipBadHosts: options.skipBadHosts ?? false,
    prompt: options.prompt,
  });
  const interrupt = new AbortController();
  const endWatch = watchForInterrupt(fleet, (by) => {
    report.warn(`This command was ended by ${by}.`);
    interrupt.abort();
  });
  let values: Promise<Values> | undefined;
  const resolve = async (): Promise<Values> => {
    const resolved = await (await import("../config/secrets.ts")).resolveValues(config);
    for (const secret of resolved.secrets) report.masker.add(secret);
    if (config.templates.length === 0) return resolved;
    let trial = resolved;
    for (const { standIns } of features) trial = (await standIns?.(config, trial)) ?? trial;
    const { checkTemplates } = await import("../templates/recipe.ts");
    checkTemplates(config, trial, report.masker, configuredKind(config).isolated);
    return resolved;
  };
  const secrets = (): Promise<Values> => (values ??= resolve());
  let complete: Promise<Values> | undefined;
  const addOfFeatures = async (): Promise<Values> => {
    let all = await secrets();
    for (const feature of features) all = (await feature.values?.(ctx, all)) ?? all;
    return all;
  };
  const ctx: Context = {
    features,
    config,
    options,
    fleet,
    proxy: proxyOf(config),
    report,
    signal: anySignal(options.signal, interrupt.signal),
    secrets,
    values: () => (complete ??= addOfFeatures()),
    open,
    close: () => fleet.close().finally(endWatch),
  };
  return ctx;
}

/** How a command line for this file and target begins. */
function commandFor({ file, target }: Config): string {
  let found: string | undefined;
  try {
    found = findConfigFile(process.cwd());
  } catch {
    // Two files are in the way of each other, so this one has to be named.
  }
  return ["slots", ...(found === file ? [] : ["--config", file]), target ?? []].flat().map(quote).join(" ");
}

/** The same context for cleaning up, which goes on after Ctrl-C. */
export function uncancellable(ctx: Context): Context {
  return { ...ctx, signal: undefined };
}
