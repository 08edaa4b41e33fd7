import { basename } from "node:path";
import type { Config } from "../config/types.ts";
import { buildIn } from "../model/rules.ts";
import type { HostRoot } from "../store/root.ts";
import { readEnv } from "../store/stored-env.ts";
import { digest } from "../util/digest.ts";
import { RefusedError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { save } from "./journal.ts";

type TargetName = string | undefined;

/** What makes a target one site. Where its source is, and how its hosts are reached, do not. */
export function fingerprint(config: Config): string {
  const { source, ssh, target, targets, file, folder, hosts, hostEntries, ...settings } = config;
  const entries = hostEntries.map(({ host, name, user, port, address, root, ...entry }) => entry);
  const portable = (key: string, value: unknown): unknown => {
    if (typeof value === "string") return key === "where" ? "" : value.replace(`${folder}/`, "");
    const isMap = typeof value === "object" && value !== null && !Array.isArray(value);
    return isMap ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  };
  return digest(JSON.stringify([settings, entries], portable));
}

/** As the file has it today, without the command line's changes. Absent if the file has no such target. */
async function settingsOf({ file }: Config, target: TargetName): Promise<Config | undefined> {
  const { readConfigFile } = await import("../config/load.ts");
  return readConfigFile(file)
    .resolve(target, { hosts: "none" })
    .catch(() => undefined);
}

async function isSameSite(config: Config, other: TargetName): Promise<boolean> {
  const [ours, theirs] = await Promise.all([settingsOf(config, config.target), settingsOf(config, other)]);
  return ours !== undefined && theirs !== undefined && fingerprint(ours) === fingerprint(theirs);
}

/** A root that belongs to another target, if there is one. A target that was only renamed is no other. */
async function foreignRoot({ config, fleet }: Context): Promise<{ root: HostRoot; owner: TargetName } | undefined> {
  const known = new Set<TargetName>([config.target]);
  for (const root of fleet.members) {
    const { target } = root.state.ledger;
    if (!target || known.has(target.name) || target.settings === fingerprint(config)) continue;
    if (!(await isSameSite(config, target.name))) return { root, owner: target.name };
    known.add(target.name);
  }
  return undefined;
}

/** An older slots recorded no target. Then the live build's variables say which of those that share the root made it. */
async function likelyOwner({ config, fleet }: Context): Promise<{ root: HostRoot; owner: TargetName } | undefined> {
  const live = buildIn(fleet.state, fleet.state.live);
  const root = live && fleet.apps.find((app) => app.slotOf(live));
  if (!live || !root || fleet.ledger.target || config.targets.length === 0) return undefined;
  const stored = await readEnv(root, live.name);
  const misses = ({ app }: Config): number =>
    Object.entries(app.env).filter(([name, value]) =>
      typeof value === "string" ? stored.get(name) !== value : !stored.has(name),
    ).length;
  const place = ({ location, root }: HostRoot["config"]): string => JSON.stringify([location, root]);
  const names = ({ app }: Config): number => Object.keys(app.env).length;
  if (misses(config) === 0) return undefined;
  for (const owner of config.targets) {
    const other = owner === config.target ? undefined : await settingsOf(config, owner);
    const shares = other?.hosts.some((host) => place(host) === place(root.config));
    if (other && shares && misses(other) === 0 && names(other) >= names(config)) return { root, owner };
  }
  return undefined;
}

function describe(target: TargetName): string {
  return target === undefined ? "the top level of slots.yaml" : `the target ${target}`;
}

/** Refuses a root that belongs to another target, unless the command is forced. Gives true for such a root. */
export async function requireOwnRoots(ctx: Context): Promise<boolean> {
  const foreign = (await foreignRoot(ctx)) ?? (await likelyOwner(ctx));
  if (!foreign || ctx.options.force) return foreign !== undefined;
  const { root, owner } = foreign;
  const ours = describe(ctx.config.target);
  throw new RefusedError(`the root ${root.path} belongs to ${describe(owner)}, not to ${ours}`, {
    host: root.name,
    remedy: `Give ${ours} a root, ports and a listen address of its own. To hand this root over instead, pass --force to a command that changes it.`,
  });
}

/** Records the target in the ledger. Another name for the same site leaves the first one standing. */
export async function claimRoots(ctx: Context): Promise<void> {
  const { config, fleet, report } = ctx;
  const [handedOver, recorded] = [await requireOwnRoots(ctx), fleet.ledger.target];
  const own = { name: config.target, file: basename(config.file), settings: fingerprint(config) };
  if (recorded && !handedOver && recorded.name !== own.name && config.targets.includes(recorded.name ?? "")) return;
  if (recorded && recorded.file !== own.file && recorded.settings !== own.settings)
    report.warn(
      `This root was last changed from ${recorded.file}. If ${own.file} is another site, it needs a root of its own.`,
    );
  fleet.ledger.target = own;
  if (!handedOver) return;
  report.warn(`The root now belongs to ${describe(config.target)}, with its builds and its data.`);
  await save(ctx);
}
