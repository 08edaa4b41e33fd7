import type { Config } from "../config/types.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { step, stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { mark } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { inheritStatic } from "../proxy/earlier.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { endCanary } from "./canary.ts";
import { leaseCanary, requireLease } from "./lease.ts";
import { prepareWatch } from "./watch.ts";

type Plan = NonNullable<Config["rollout"]>;

/** The steps that a release with these options takes, if any. */
export function rolloutOf(
  { config, proxy }: Context,
  { swap, rollout }: { swap?: boolean | undefined; rollout?: boolean | undefined },
): Plan | undefined {
  if (!config.rollout || swap === false || rollout === false) return undefined;
  if (proxy.followsLinks && proxy.managed) return config.rollout;
  throw new UsageError("rollout needs the nginx that slots runs, with proxy.switch: link", {
    remedy: "Take rollout out of slots.yaml, or pass --no-rollout.",
  });
}

/**
 * Raises the staged build's share of live traffic, and judges each step against the live build. The last share stays
 * for the swap to complete. The caller renews the lease, and its intent undoes the canary.
 */
export async function rollOut(ctx: Context, build: Build, { steps, step_duration: length }: Plan): Promise<void> {
  const { fleet, options, report } = ctx;
  const live = buildIn(fleet.state, fleet.state.live);
  if (!live) return;
  if (fleet.leader?.state.maintenance) return report.note("Maintenance is on, so no visitor could judge a rollout.");
  // A visitor who moves to the canary may hold a page of the live build, and ask for its assets.
  if (!options.dryRun) await fleet.each(fleet.members, (root) => root.write(inheritStatic(build, [live])));
  for (const percent of steps) {
    const watch = options.dryRun ? undefined : await prepareWatch(ctx, build, live, "canary");
    await setShare(ctx, build, percent);
    await step(ctx, `Judge build ${build.name} at ${percent}% for ${duration(length)}`, async () => {
      const verdict = await watch?.(length, `canary ${percent}%`);
      if (verdict?.fault) await stop(uncancellable(ctx), build, percent, verdict.fault);
      await requireLease(ctx);
    });
  }
}

async function setShare(ctx: Context, build: Build, percent: number): Promise<void> {
  await stepOn(
    ctx,
    ctx.fleet.members,
    `Send ${percent}% of live traffic to build ${build.name}`,
    (root) => leaseCanary(root, percent),
    (root) => Object.assign(root.state, { canary: percent }),
  );
}

async function stop(ctx: Context, build: Build, percent: number, fault: string): Promise<never> {
  mark(ctx.fleet.ledger, build, { bad: fault });
  await endCanary(ctx);
  throw new FailedError(`build ${build.name} was stopped at ${percent}% of traffic and marked bad: ${fault}`, {
    remedy: `See more with: slots logs:${build.name}`,
  });
}
