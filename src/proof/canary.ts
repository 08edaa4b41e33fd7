import type { Context } from "../engine/context.ts";
import { stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { isCanaryWorse, type Standing, withHanging } from "../model/canary.ts";
import { tallyOf } from "../model/proof/sample.ts";
import { relink } from "../proxy/links.ts";
import type { HostRoot } from "../store/root.ts";
import { countBySlot, findHanging } from "../traffic/hanging.ts";
import { readVisits } from "../traffic/visits.ts";
import { RefusedError } from "../util/errors.ts";

/** Refuses more traffic for a canary that fails what it has. */
export async function requireSoundCanary(
  { config, fleet, signal }: Context,
  build: Build,
  force: boolean | undefined,
): Promise<void> {
  const { live, stage, canary } = fleet.state;
  if (force || canary === 0 || stage !== build.name) return;
  const { max_wait: wait, max_error_rate: limit } = config.watch;
  // The log is read last, so that it has those who gave up meanwhile.
  const waiting = await fleet.each(fleet.proxies, (root) => findHanging(root, wait, signal));
  const hanging = countBySlot(fleet, waiting.flat());
  const pages = await fleet.each(fleet.proxies, (root) => readVisits(root, 0));
  const visits = pages.flatMap(({ visits, canarySince }) => visits.filter(({ at }) => at >= canarySince));
  const standing = (slot: string | undefined): Standing => {
    const own = visits.filter((visit) => visit.slot === slot);
    const late = own.filter(({ ms, stream }) => !stream && ms >= wait).length;
    return { ...tallyOf(own), late, hanging: hanging.get(slot ?? "") ?? 0 };
  };
  if (!isCanaryWorse(standing(stage), standing(live), limit)) return;
  const [trial, own] = [withHanging(standing(stage)), withHanging(standing(live))];
  const figures = `${trial.errors} of its ${trial.requests} requests, and the live build ${own.errors} of ${own.requests}`;
  throw new RefusedError(`the canary ${stage} has failed ${figures}`, {
    remedy: `To go on all the same, pass --force. End the canary with: slots canary:0`,
  });
}

export async function endCanary(ctx: Context): Promise<void> {
  if (!ctx.fleet.members.some(({ state }) => state.canary > 0)) return;
  const end = (root: HostRoot): Promise<void> => root.change(relink(root, { ...root.state, canary: 0 }));
  // Not undone if a host fails: the fewer hosts send traffic to an unwanted build, the better.
  await stepOn(ctx, ctx.fleet.members, "End the canary", end, (root) => Object.assign(root.state, { canary: 0 }));
}
