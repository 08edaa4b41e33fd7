import { eraseSlot } from "../build/slot.ts";
import type { Context } from "../engine/context.ts";
import { askAll } from "../engine/feature.ts";
import { save } from "../engine/journal.ts";
import { carryOut } from "../engine/plan.ts";
import { readHosts } from "../engine/read.ts";
import { stepOn } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import { emptyLedger } from "../model/ledger.ts";
import { LIVE, STAGE } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, UsageError } from "../util/errors.ts";
import { clearRoot, planUnits, type Remains } from "./remains.ts";
import { stopEverything } from "./up-down.ts";

export interface DestroyOptions {
  yes?: boolean | undefined;
  /** Deletes the data too. */
  purge?: boolean | undefined;
}

/** Each step can be repeated, so an interrupted destroy is finished by another. */
export async function destroy(outer: Context, { yes, purge = false }: DestroyOptions = {}): Promise<Remains> {
  if (!yes && !outer.options.dryRun) await confirm(outer, purge);
  return withLock(outer, { command: "destroy", release: true, recover: false }, async (ctx) => {
    const { config, fleet } = ctx;
    const roots = fleet.reachable.filter(({ state }) => state.project !== undefined);
    const removals = await askAll(ctx, (feature) => feature.remove?.(ctx, { purge }));
    const units = await planUnits(ctx);
    await carryOut(
      ctx,
      removals.flatMap(({ whileRunning = [] }) => whileRunning),
    );
    await stopEverything(ctx);
    await carryOut(ctx, units.plan);
    await forgetBuilds(ctx);
    const builds = await removeBuilds(ctx, roots);
    await carryOut(
      ctx,
      removals.flatMap(({ afterBuilds = [] }) => afterBuilds),
    );
    const cleared = await fleet.each(roots, (root) => clearRoot(ctx, root, purge));
    const parts: Partial<Remains>[] = [...removals, units, builds, ...cleared];
    if (roots.length > 0 && ctx.entry) ctx.entry.message = `${purge ? "with" : "but for"} its data`;
    if (config.proxy.reload && roots.length > 0)
      ctx.report.warn("Take the include of this project out of your own nginx, or that will not start again.");
    return {
      removed: parts.flatMap(({ removed = [] }) => removed),
      kept: [...parts.flatMap(({ kept = [] }) => kept), ...untouched(ctx)],
    };
  });
}

async function confirm(ctx: Context, purge: boolean): Promise<void> {
  const { config, fleet, options } = ctx;
  if (!options.prompt) throw new UsageError("destroy asks first, and there is no terminal", { remedy: "Pass --yes." });
  await readHosts(ctx);
  const what = `${config.name}${config.target === undefined ? "" : ` (${config.target})`}`;
  const hosts = fleet.reachable.map(({ name }) => name).join(", ");
  const data = purge ? "and delete its databases, uploads and backups for good" : "but keep its data";
  const answer = await options.prompt(`Remove ${what} from ${hosts}, ${data}? [y/N]`);
  if (!/^y(es)?$/i.test(answer.trim())) throw new CancelledError("nothing was removed");
}

/** From here on, no later command finishes a change that was under way. */
async function forgetBuilds(ctx: Context): Promise<void> {
  const { serial, setup, target, hosts, edge, data } = ctx.fleet.ledger;
  ctx.fleet.ledger = Object.assign(emptyLedger(), { serial, setup, target, hosts, edge, data });
  await save(ctx);
}

async function removeBuilds(ctx: Context, roots: HostRoot[]): Promise<Remains> {
  const removed = roots.flatMap(({ name, state }) => [...state.slots.keys()].map((slot) => `${name}: build ${slot}`));
  const remove = async (root: HostRoot): Promise<void> => {
    await root.change(`rm -f ${LIVE} ${STAGE}`);
    for (const slot of [...root.state.slots.keys()]) await eraseSlot(root, slot, ctx.report);
  };
  await stepOn(ctx, roots, "Remove the builds", remove, ({ state }) => {
    state.slots.clear();
    Object.assign(state, { live: undefined, stage: undefined });
  });
  return { removed, kept: [] };
}

/** A file outside the root may have replaced one that the system needs. */
function untouched({ config, fleet }: Context): string[] {
  const files = config.templates.flatMap(({ to }) => (to.startsWith("/") ? `the template's file ${to}` : []));
  return [...files, ...[...fleet.unreachable.keys()].map((host) => `${host}: everything, since it cannot be reached`)];
}
