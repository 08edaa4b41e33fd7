import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { isCanaryFailing } from "../model/canary.ts";
import { readTraffic, tally } from "../traffic/read.ts";
import { RefusedError } from "../util/errors.ts";

/** Refuses more traffic for a canary that fails what it has. */
export async function requireSoundCanary(
  { config, fleet }: Context,
  build: Build,
  force: boolean | undefined,
): Promise<void> {
  const { live, stage, canary } = fleet.state;
  if (force || canary === 0 || stage !== build.name) return;
  const pages = await fleet.each(fleet.proxies, (root) => readTraffic(root));
  const hits = pages.flatMap(({ hits, canarySince }) => hits.filter(({ at }) => at >= canarySince));
  const [trial, own] = [tally(hits, stage), tally(hits, live)];
  if (!isCanaryFailing(trial, own, config.watch.max_error_rate)) return;
  const figures = `${trial.errors} of its ${trial.requests} requests, and the live build ${own.errors} of ${own.requests}`;
  throw new RefusedError(`the canary ${stage} has failed ${figures}`, {
    remedy: `To go on all the same, pass --force. End the canary with: slots canary:0`,
  });
}
