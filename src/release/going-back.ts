import type { Context } from "../engine/context.ts";
import { place } from "../engine/step.ts";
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
  const site = departing && fleet.apps.find((app) => app.slotOf(build) && app.slotOf(departing));
  if (!site || byAge(build, departing) > 0) return [];
  const names = await differingVariables(site, build.name, departing.name).catch(() => undefined);
  if (!names) report.warn(`The variables of builds ${build.name} and ${departing.name} could not be compared.`);
  if (!names?.length) return [];
  report.warn(
    `Build ${build.name} has the variables that it was made with, and these differ from build ${departing.name}'s: ${names.join(", ")}. ` +
      `To run its code with today's, make ${build.revision} the source, and run: slots deploy`,
  );
  return names;
}

/** Visitors who are still connected to a build that was rolled back get `drain` to leave it. Nobody waits for that. */
export async function cutLater(ctx: Context, build: Build | undefined): Promise<void> {
  const { config, fleet, report } = ctx;
  if (!build || ctx.options.dryRun) return;
  const sites = fleet.apps.filter((site) => site.slotOf(build)?.active);
  await fleet.each(sites, async (site) => {
    try {
      if (await cutConnectionsLater(place(ctx, site, build)))
        report.note(
          `Build ${build.name} has open connections. Those that last another ${duration(config.drain)} are cut.`,
          site.name,
        );
    } catch (error) {
      report.warn(`The open connections of build ${build.name} stay on it: ${messageOf(error)}`, site.name);
    }
  });
}
