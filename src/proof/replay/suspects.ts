import type { Context } from "../../engine/context.ts";
import type { Build } from "../../model/build.ts";
import type { RoutedVisit, Sample } from "../../model/proof/sample.ts";
import { suspectOf } from "../judge/excuses.ts";
import { Sender } from "./sender.ts";

/** Gives a failed request of the sample that the old build fails alike, if it finds one. */
export type FailureFinder = (sample: Sample) => Promise<RoutedVisit | undefined>;

/** Requests to the old build in one watch. */
const LIMIT = 10;

/** A page that has always been broken may be in no log. Only those who allow replay have it asked of the old build. */
export function sharedFailures(ctx: Context, old: Build | undefined): FailureFinder {
  const [settings, proxy] = [ctx.config.warmup.replay, ctx.fleet.proxies[0]];
  if (!settings || !old || !proxy) return async () => undefined;
  const sender = new Sender(ctx, proxy, old, { limit: LIMIT, rate: settings.rate });
  return async (sample) => {
    const suspect = suspectOf(sample, settings.skip);
    if (!suspect || sender.left < 2) return undefined;
    const failsAlike = async (): Promise<boolean> => (await sender.send(suspect)).reply.status === suspect.status;
    return (await failsAlike()) && (await failsAlike()) ? suspect : undefined;
  };
}
