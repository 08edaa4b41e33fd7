import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { isCanaryFailing } from "../model/canary.ts";
import { tallyOf } from "../model/proof/sample.ts";
import type { Tally } from "../model/traffic.ts";
import { readVisits } from "../traffic/visits.ts";
import { RefusedError } from "../util/errors.ts";

/** Refuses more traffic for a canary that fails what it has. */
export async function requireSoundCanary(
  { config, fleet }: Context,
  build: Build,
  force: boolean | undefined,
): Promise<void> {
  const { live, stage, canary } = fleet.state;
  if (force || canary === 0 || stage !== build.name) return;
  const pages = await fleet.each(fleet.proxies, (root) => readVisits(root, 0));
  const visits = pages.flatMap(({ visits, canarySince }) => visits.filter(({ at }) => at >= canarySince));
  const tally = (slot: string | undefined): Tally => tallyOf(visits.filter((visit) => visit.slot === slot));
  const [trial, own] = [tally(stage), tally(live)];
  if (!isCanaryFailing(trial, own, config.watch.max_error_rate)) return;
  const figures = `${trial.errors} of its ${trial.requests} requests, and the live build ${own.errors} of ${own.requests}`;
  throw new RefusedError(`the canary ${stage} has failed ${figures}`, {
    remedy: `To go on all the same, pass --force. End the canary with: slots canary:0`,
  });
}
