import type { Context } from "../engine/context.ts";
import type { Feature, IntentHandler } from "../engine/feature.ts";
import { journal } from "../engine/journal.ts";
import { type DeployIntent, type Intent, isRetirement, type Links, type SwapIntent } from "../model/ledger.ts";
import { canWait, dueFirst, shouldFinish } from "../model/recovery.ts";
import { buildIn } from "../model/rules.ts";
import { relink } from "../proxy/links.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf, RefusedError } from "../util/errors.ts";
import { afterSwap, moveBackground } from "./after-swap.ts";
import { undoBuild } from "./build/slot.ts";
import { checkEverywhere, switchEverywhere } from "./cutover.ts";
import { finishRemove, retireAll, stopOn, unlinked } from "./drain.ts";
import { undoActivate } from "./ready.ts";
import { linksOf, moveLinks, restoreLinks, switchMaintenance, undoSteer } from "./route.ts";
import { ensureServices, servicesRun } from "./services.ts";

type Outcome = "Finished" | "Undid";

/** Finishes or undoes what earlier commands left unfinished, the innermost first. Gives those that it finished. */
export async function recover(ctx: Context): Promise<Intent[]> {
  const { fleet, report } = ctx;
  const { serial } = fleet.ledger;
  // A host that was cut off in the middle of a change has not heard how it ended.
  const cutOff = fleet.members.filter(({ state }) => state.ledger.serial !== serial && state.ledger.intents.length > 0);
  const missed = new Map(
    (ctx.urgent ? cutOff.filter(({ state }) => !state.ledger.intents.every(canWait)) : cutOff).map((root) => [
      root,
      root.state.ledger.intents,
    ]),
  );
  const finished: Intent[] = [];
  const said: string[] = [];
  const say = (text: string, host?: string): void => {
    said.push(text);
    report.note(ctx.options.dryRun ? `Would recover: ${text}` : text, host);
  };
  // A host that joined since, and holds nothing, has no part in it.
  for (const root of fleet.members) if (root.state.slots.size === 0) fleet.setAside.add(root.name);
  const done = (intent: Intent, outcome: Outcome): void => {
    journal.commit(ctx, intent);
    if (outcome === "Finished") finished.push(intent);
    say(`${outcome} the interrupted ${nameOf(ctx, intent)}.`);
  };
  for (const intent of dueFirst(fleet.ledger.intents, ctx.urgent === true))
    done(intent, await handlerOf(ctx, intent).settle(ctx, intent));
  fleet.setAside.clear();
  for (const [root, intents] of missed) {
    if (await align(ctx, root, intents)) say(`Brought ${root.name} in line after an interrupted change.`);
  }
  // Drains come last, when the links are settled, since a rollback may pass them.
  const retirements = ctx.urgent ? [] : fleet.ledger.intents.filter(isRetirement);
  await tolerate(ctx, retireAll(ctx, retirements));
  for (const intent of retirements) done(intent, "Finished");
  if (ctx.entry) ctx.entry.message = said.join(" ");
  return finished;
}

const undoing =
  <Kind>(undo: (ctx: Context, intent: Kind) => Promise<void>) =>
  (ctx: Context, intent: Kind): Promise<Outcome> =>
    undo(ctx, intent).then(() => "Undid");

const OF_RELEASES: Feature["intents"] = {
  build: { name: ({ slot }) => `build in slot ${slot}`, settle: undoing(undoBuild) },
  activate: { name: ({ slot }) => `activation of build ${slot}`, settle: undoing(undoActivate) },
  steer: { name: () => "change of stage, canary or maintenance", settle: undoing(undoSteer) },
  swap: { name: ({ slot, blame }) => `${blame ? "rollback" : "swap"} to build ${slot}`, settle: resolveSwap },
  settle: {
    name: ({ slot }) => `swap to build ${slot}`,
    settle: (ctx, intent) =>
      tolerate(
        ctx,
        ensureServices(ctx).then(() => afterSwap(ctx, intent)),
      ),
  },
  deploy: { name: ({ slot }) => `deploy of build ${slot}`, settle: resolveDeploy },
};

function handlerOf({ features }: Context, { kind }: Intent): IntentHandler {
  const all = [OF_RELEASES, ...features.map(({ intents }) => intents)];
  const handler = all.find((intents) => intents?.[kind])?.[kind];
  if (!handler) throw new RefusedError(`a change is unfinished, and this slots does not know its kind: ${kind}`);
  return handler as IntentHandler;
}

function nameOf(ctx: Context, intent: Intent): string {
  if (isRetirement(intent)) return `${intent.kind === "remove" ? "removal" : "deactivation"} of build ${intent.slot}`;
  return handlerOf(ctx, intent).name(intent);
}

/** For work whose failure leaves the site whole, and so must not stand in the way of the command at hand. */
async function tolerate(ctx: Context, work: Promise<void>): Promise<Outcome> {
  await work.catch((error) => {
    if (error instanceof CancelledError) throw error;
    ctx.report.warn(messageOf(error));
  });
  return "Finished";
}

/** A swap is finished only if its build still passes. Otherwise all go back. */
async function resolveSwap(ctx: Context, intent: SwapIntent): Promise<Outcome> {
  const { fleet } = ctx;
  const build = buildIn(fleet.state, intent.slot);
  if (
    build &&
    shouldFinish(
      intent,
      fleet.members.map(({ state }) => state),
    )
  ) {
    try {
      // After a reboot the swap starts over: nginx cannot be configured while the hosts' links differ.
      if (!servicesRun(ctx)) {
        await restoreLinks(ctx, intent.from);
        await ensureServices(ctx);
      }
      await checkEverywhere(ctx, build);
      return await tolerate(ctx, afterSwap(ctx, await switchEverywhere(ctx, build, intent)));
    } catch (error) {
      if (error instanceof CancelledError) throw error;
      ctx.report.warn(`The swap cannot be finished: ${messageOf(error)}`);
    }
  }
  await restoreLinks(ctx, intent.from);
  return "Undid";
}

async function resolveDeploy(ctx: Context, intent: DeployIntent): Promise<Outcome> {
  if (!ctx.fleet.ledger.served.includes(intent.id)) return undoDeploy(ctx, intent).then(() => "Undid");
  if (ctx.fleet.state.live === intent.slot)
    ctx.report.warn(`Build ${intent.slot} is live, but was not watched to the end.`);
  journal.defer(ctx, ...unlinked(ctx.fleet.state));
  return "Finished";
}

/** Before its swap, a deploy is undone by restoring the earlier stage. The new build is left to be drained. */
export async function undoDeploy(ctx: Context, { slot, from }: { slot: string; from: Links }): Promise<void> {
  await restoreLinks(ctx, from);
  if (ctx.fleet.state.active.has(slot)) journal.defer(ctx, { kind: "deactivate", slot });
}

/** Makes a host that missed the end of a change match the others, as far as it holds their builds. */
async function align(ctx: Context, root: HostRoot, intents: Intent[]): Promise<boolean> {
  const { fleet } = ctx;
  const { leader } = fleet;
  if (!leader || leader === root) return false;
  const before = fleet.changes;
  const to = linksOf(leader.state);
  const holds = (slot: string | undefined): boolean => root.buildIn(slot)?.id === leader.buildIn(slot)?.id;
  const serves = !root.has("app") || to.live === undefined || root.state.slots.get(to.live)?.active;
  if (holds(to.live) && holds(to.stage) && serves && relink(root, to) !== "") {
    await moveLinks(ctx, { title: "Move the links to where the other hosts have them", to, roots: [root] });
  }
  await switchMaintenance(ctx, leader.state.maintenance, [root]);
  for (const intent of intents) {
    if (!("slot" in intent) || root.state.live === intent.slot || root.state.stage === intent.slot) continue;
    const others = fleet.apps.filter((other) => other !== root);
    if (!holds(intent.slot) || !root.buildIn(intent.slot)) await finishRemove(ctx, intent.slot, [root]);
    else if (others.length > 0 && !others.some(({ state }) => state.slots.get(intent.slot)?.active))
      await stopOn(ctx, [root], intent.slot, true);
  }
  await tolerate(ctx, moveBackground(ctx));
  return fleet.changes > before;
}
