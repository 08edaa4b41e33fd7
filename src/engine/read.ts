import type { Picture } from "../model/rules.ts";
import type { Site } from "../store/host-root.ts";
import { ConnectionError, RefusedError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { requireOwnRoots } from "./target.ts";

/** Reads every host, without the lock. */
export async function readHosts(ctx: Context): Promise<Picture> {
  await ctx.fleet.read();
  requireReachable(ctx);
  await requireOwnRoots(ctx);
  return ctx.fleet.picture;
}

export function requireReachable({ config, fleet, options }: Context): void {
  // A builder that serves nothing must not delay a rollback. Whoever builds asks for it.
  const serving = fleet.sites.filter((site) => site.has("app") || site.has("proxy"));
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
  if (fleet.sites.some(({ state }) => state.format !== undefined)) return undefined;
  return `No target was named, and the top level has no root. The targets are ${config.targets.join(", ")}.`;
}

export function requireAgreement({ fleet }: Context): void {
  const [odd, ...others] = fleet.differing("live", "stage");
  const { leader } = fleet;
  if (!odd || !leader) return;
  const show = (site: typeof odd): string => {
    const side = (name: "live" | "stage"): string =>
      `${name} ${site.state[name] ? `${site.state[name]} (${site.buildIn(site.state[name])?.id ?? "missing"})` : "none"}`;
    return `${site.name}: ${side("live")}, ${side("stage")}`;
  };
  throw new RefusedError(
    `the hosts disagree: ${[odd, ...others].map(({ name }) => name).join(", ")} against ${leader.name}`,
    {
      detail: [leader, odd, ...others].map(show).join("\n"),
      remedy: "Bring them level with: slots sync",
    },
  );
}

/** Leaves alone the hosts that do not hold the live build, for a command that must work while hosts disagree. */
export function setAsideStale({ fleet, report }: Context): void {
  for (const site of fleet.differing("live")) {
    fleet.setAside.add(site.name);
    report.warn("Left out, since it does not hold the live build. Bring it level with: slots sync", site.name);
  }
}

/** A changing command first names its target and hosts. */
export function announce({ config, report }: Context, sites: Site[]): void {
  report.emit({ type: "target", project: config.name, target: config.target, hosts: sites.map(({ name }) => name) });
}
