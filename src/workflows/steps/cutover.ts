import type { Build } from "../../model/build.ts";
import { type Intent, recordCutover, type SwapIntent } from "../../model/ledger.ts";
import { buildIn } from "../../model/rules.ts";
import { allDone, throwIfCancelled } from "../../model/wait.ts";
import { confirmRoute, reachesAtOnce } from "../../proxy/confirm.ts";
import { inheritStatic } from "../../proxy/earlier.ts";
import type { Site } from "../../state/site.ts";
import { type Context, undisturbed } from "../context.ts";
import { act, cleanUp, fulfil, intend } from "./act.ts";
import { checksFor, isReady, makeReady } from "./ready.ts";
import { linksOf, moveLinks, restoreLinks, routeTo } from "./route.ts";

/**
 * Makes a build live in two phases: every host is checked and warm, then all switch. If one fails, all go back.
 * With `blame`, the departing build is marked bad. Gives the intent that `settle` has yet to fulfil.
 */
export async function cutover(ctx: Context, build: Build, blame?: string): Promise<Intent> {
  const from = linksOf(ctx.fleet.picture);
  const intent: SwapIntent = { kind: "swap", slot: build.name, from, blame, checks: checksFor(ctx, build) };
  try {
    // The intent travels with the checks, in one round trip. No link moves until both have come back.
    await allDone([intend(ctx, intent), checkEverywhere(ctx, build)]);
    return await switchEverywhere(ctx, build, intent);
  } catch (error) {
    await cleanUp(ctx, intent, (calm) => restoreLinks(calm, from));
    throw error;
  }
}

/** Phase one: the build is active, healthy and warm on every app host, and every nginx reaches it. */
export async function checkEverywhere(ctx: Context, build: Build): Promise<void> {
  const { config, fleet } = ctx;
  const proxies = config.proxy.switch === "link" ? fleet.proxies : [];
  const route = routeTo(ctx, build);
  const quickly = async (site: Site): Promise<boolean> => {
    const looks = [
      !site.has("app") || isReady(ctx, site, build),
      !proxies.includes(site) || reachesAtOnce(config, site, route),
    ];
    return (await Promise.all(looks)).every(Boolean);
  };
  const warmed = fleet.apps.every((site) => site.slotOf(build)?.warm);
  const passed = warmed && (await act(ctx, `Check build ${build.name}`, () => fleet.each(fleet.members, quickly)));
  if (warmed && (!passed || passed.every(Boolean))) return;
  await makeReady(ctx, build, { warm: "if-cold" });
  if (!ctx.options.dryRun) await fleet.each(proxies, (site) => confirmRoute(config, site, route));
}

/** Phase two. Once the first link has moved, Ctrl-C waits for the rest. */
export async function switchEverywhere(ctx: Context, build: Build, intent: SwapIntent): Promise<Intent> {
  const { fleet } = ctx;
  const { from, slot } = intent;
  throwIfCancelled(ctx.signal);
  const picture = fleet.picture;
  const departing = buildIn(picture, from.live);
  const served = fleet.ledger.served
    .toReversed()
    .flatMap((id) => [...picture.builds.values()].find((other) => other.id === id) ?? []);
  const earlier = [...new Set([departing, ...served])].filter(
    (other): other is Build => other !== undefined && other.id !== build.id,
  );
  const stage = departing?.name ?? (from.stage === slot ? undefined : from.stage);
  await moveLinks(undisturbed(ctx), {
    title: `Swap live to build ${slot}`,
    to: { live: slot, stage, canary: 0 },
    before: inheritStatic(build, earlier, departing !== undefined && intent.blame !== undefined),
    prove: { build, side: "live" },
  });
  recordCutover(fleet.ledger, intent, build, departing);
  ctx.entry?.cutovers.push({ from: from.live, to: slot, at: new Date().toISOString() });
  fulfil(ctx, intent);
  const rest: Intent = { kind: "settle", slot, blame: intent.blame };
  fleet.ledger.intents.push(rest);
  return rest;
}
