import type { FleetState } from "../model/rules.ts";
import type { HostRoot } from "../store/root.ts";
import { ConnectionError, RefusedError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { requireOwnRoots } from "./target.ts";

/** Reads every host, without the lock. */
export async function readHosts(ctx: Context): Promise<FleetState> {
  await ctx.fleet.read();
  requireReachable(ctx);
  await requireOwnRoots(ctx);
  return ctx.fleet.state;
}

export function requireReachable({ config, fleet, options }: Context): void {
  // A builder that serves nothing must not delay a rollback. Whoever builds asks for it.
  const serving = fleet.roots.filter((root) => root.has("app") || root.has("proxy"));
  const [first, ...others] = serving.flatMap(({ name }) => fleet.unreachable.get(name) ?? []);
  if (!first) return;
  const enough = fleet.apps.length > 0 && fleet.proxies.length > 0;
  if (options.skipBadHosts && enough) return;
  const also = others.length > 0 ? ` (also unreachable: ${others.map(({ host }) => host).join(", ")})` : "";
  const skip = config.hosts.length > 1 && enough ? "To go on without it, pass --skip-bad-hosts." : undefined;
  const remedy = [first.remedy, skip].filter(Boolean).join(" ") || undefined;
  throw new ConnectionError(first.message + also, { host: first.host, detail: first.detail, remedy });
}

/** Stops at a host that cannot be reached, or with --skip-bad-hosts says that it is left out. */
export function judgeUnreachable(ctx: Context): void {
  requireReachable(ctx);
  for (const [host, error] of ctx.fleet.unreachable) ctx.report.warn(`Skipped: ${error.message}`, host);
}

/** Where the top level has never been released to, its operator has most likely forgotten the target. */
export function targetHint({ config, fleet }: Context): string | undefined {
  if (config.target !== undefined || config.targets.length === 0) return undefined;
  if (fleet.roots.some(({ state }) => state.format !== undefined)) return undefined;
  return `No target was named, and the top level has no root. The targets are ${config.targets.join(", ")}.`;
}

export function requireAgreement({ fleet }: Context): void {
  const [odd, ...others] = fleet.differing("live", "stage");
  const { leader } = fleet;
  if (!odd || !leader) return;
  const show = (root: typeof odd): string => {
    const side = (name: "live" | "stage"): string =>
      `${name} ${root.state[name] ? `${root.state[name]} (${root.buildIn(root.state[name])?.id ?? "missing"})` : "none"}`;
    return `${root.name}: ${side("live")}, ${side("stage")}`;
  };
  throw new RefusedError(
    `the hosts disagree: ${[odd, ...others].map(({ name }) => name).join(", ")} against ${leader.name}`,
    {
      detail: [leader, odd, ...others].map(show).join("\n"),
      remedy: "Sync them with: slots sync",
    },
  );
}

/** Leaves alone the hosts that do not hold the live build, for a command that must work while hosts disagree. */
export function setAsideStale({ fleet, report }: Context): void {
  for (const root of fleet.differing("live")) {
    fleet.setAside.add(root.name);
    report.warn("Left out, since it does not hold the live build. Sync it with: slots sync", root.name);
  }
}

/** A changing command first names its target and hosts. */
export function announce({ config, report }: Context, roots: HostRoot[]): void {
  report.emit({ type: "target", project: config.name, target: config.target, hosts: roots.map(({ name }) => name) });
}
