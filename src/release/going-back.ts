import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { type Build, byAge } from "../model/build.ts";
import { cutConnectionsLater } from "../process/cut.ts";
import { differingVariables } from "../store/stored-env.ts";
import { messageOf } from "../util/errors.ts";
import { duration } from "../util/figures.ts";

/** A build keeps the environment that it was made with, so an older one brings back a password that was rotated. */
export async function warnOfOlderVariables(
  { fleet, report }: Context,
  build: Build,
  departing: Build | undefined,
): Promise<string[]> {
  const root = departing && fleet.apps.find((app) => app.slotOf(build) && app.slotOf(departing));
  if (!root || byAge(build, departing) > 0) return [];
  const names = await differingVariables(root, build.name, departing.name).catch(() => undefined);
  if (!names) report.warn(`The variables of builds ${build.name} and ${departing.name} could not be compared.`);
  if (!names?.length) return [];
  report.warn(
    `Build ${build.name} has the variables that it was made with, and these differ from build ${departing.name}'s: ${names.join(", ")}. ` +
      `To run its code with today's: slots restart`,
  );
  return names;
}

/** A build keeps the schedule that it was made with, too. */
export function warnOfLostJobs({ report }: Context, build: Build, departing: Build | undefined): void {
  const lost = Object.keys(departing?.app.schedule ?? {}).filter((name) => !build.app.schedule?.[name]);
  if (lost.length > 0) report.warn(`Build ${build.name} has no job ${lost.join(", ")}, so that no longer runs.`);
}

/** Visitors who are still connected to a build that was rolled back get `drain` to leave it. Nobody waits for that. */
export async function cutLater(ctx: Context, build: Build | undefined): Promise<void> {
  const { config, fleet, report } = ctx;
  if (!build || ctx.options.dryRun) return;
  const roots = fleet.apps.filter((root) => root.slotOf(build)?.active);
  await fleet.each(roots, async (root) => {
    try {
      if (await cutConnectionsLater(instanceOf(ctx, root, build)))
        report.note(
          `Build ${build.name} has open connections. Those that last another ${duration(config.drain)} are cut.`,
          root.name,
        );
    } catch (error) {
      report.warn(`The open connections of build ${build.name} stay on it: ${messageOf(error)}`, root.name);
    }
  });
}
