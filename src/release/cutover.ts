import { checksFor } from "../engine/checks.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { journal, journalled, type Undoing } from "../engine/journal.ts";
import { step } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { type Intent, recordCutover, type SwapIntent } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { confirmRoute, reachesAtOnce } from "../proxy/confirm.ts";
import { inheritStatic } from "../proxy/earlier.ts";
import type { HostRoot } from "../store/root.ts";
import { allDone, throwIfCancelled } from "../util/wait.ts";
import { isReady, makeReady } from "./ready.ts";
import { linksOf, moveLinks, restoreLinks, routeTo } from "./route.ts";

/**
 * Makes a build live in two phases: every host is checked and warm, then all switch. If one fails, all go back.
 * With `blame`, the departing build is marked bad. `guard` may refuse it, and runs beside the checks. Gives the intent that `settle` has yet to fulfil.
 */
export function cutover(ctx: Context, build: Build, blame?: string, guard?: () => Promise<unknown>): Promise<Intent> {
  const from = linksOf(ctx.fleet.state);
  const intent: SwapIntent = { kind: "swap", slot: build.name, from, blame, checks: checksFor(ctx, build) };
  const check = (): Promise<void> => allDone([checkEverywhere(ctx, build), guard?.()]);
  const undoing: Undoing = { check, undo: (ctx) => restoreLinks(ctx, from) };
  return journalled(ctx, intent, undoing, () => switchEverywhere(ctx, build, intent));
}

/** Phase one: the build is active, healthy and warm on every app host, and every nginx reaches it. */
export async function checkEverywhere(ctx: Context, build: Build): Promise<void> {
  const { config, fleet } = ctx;
  const proxies = ctx.proxy.followsLinks ? fleet.proxies : [];
  const route = routeTo(ctx, build);
  const quickly = async (root: HostRoot): Promise<boolean> => {
    const looks = [
      !root.has("app") || isReady(ctx, root, build),
      !proxies.includes(root) || reachesAtOnce(config, root, route),
    ];
    return (await Promise.all(looks)).every(Boolean);
  };
  const warmed = fleet.apps.every((root) => root.slotOf(build)?.warm);
  const passed = warmed && (await step(ctx, `Check build ${build.name}`, () => fleet.each(fleet.members, quickly)));
  if (warmed && (!passed || passed.every(Boolean))) return;
  await makeReady(ctx, build, { warm: "if-cold" });
  if (!ctx.options.dryRun) await fleet.each(proxies, (root) => confirmRoute(config, root, route));
}

/** Phase two. Once the first link has moved, Ctrl-C waits for the rest. */
export async function switchEverywhere(ctx: Context, build: Build, intent: SwapIntent): Promise<Intent> {
  const { fleet } = ctx;
  const { from, slot } = intent;
  throwIfCancelled(ctx.signal);
  const state = fleet.state;
  const departing = buildIn(state, from.live);
  const served = fleet.ledger.served
    .toReversed()
    .flatMap((id) => [...state.builds.values()].find((other) => other.id === id) ?? []);
  const earlier = [...new Set([departing, ...served])].filter(
    (other): other is Build => other !== undefined && other.id !== build.id,
  );
  const stage = departing?.name ?? (from.stage === slot ? undefined : from.stage);
  await moveLinks(uncancellable(ctx), {
    title: `Swap live to build ${slot}`,
    to: { live: slot, stage, canary: 0 },
    before: inheritStatic(build, earlier, departing !== undefined && intent.blame !== undefined),
    prove: { build, side: "live" },
  });
  recordCutover(fleet.ledger, intent, build, departing);
  ctx.entry?.cutovers.push({ from: from.live, to: slot, at: new Date().toISOString() });
  journal.commit(ctx, intent);
  const rest: Intent = { kind: "settle", slot, blame: intent.blame };
  journal.defer(ctx, rest);
  return rest;
}
