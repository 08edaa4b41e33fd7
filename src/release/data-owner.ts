import { formerAccounts, handOverData } from "../apps/data-owner.ts";
import type { Context } from "../engine/context.ts";
import { actOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { Site } from "../store/host-root.ts";
import { CancelledError, messageOf } from "../util/errors.ts";

/**
 * Builds of different accounts make files that the other cannot write, for as long as they run. So the data is handed
 * over again as a build goes live, and when the one before it has stopped. With one account this costs nothing.
 */
export async function reclaimData(ctx: Context, build: Build | undefined): Promise<void> {
  const user = build?.app.user;
  if (!build || user === undefined) return;
  const sites = ctx.fleet.apps.filter((site) => site.slotOf(build) && formerAccounts(site, build).length > 0);
  const handOver = async (site: Site): Promise<void> => {
    const closed = await handOverData(site, build);
    if (closed.length === 0) return;
    const why = "Links, files with several names and other accounts' files are not handed over: use chown.";
    ctx.report.warn(`${user} cannot write to the shared ${closed.join(", ")}. ${why}`, site.name);
  };
  // What follows a swap must go on, whatever becomes of this.
  await actOn(ctx, sites, `Hand the data over to ${user}`, handOver).catch((error) => {
    if (error instanceof CancelledError) throw error;
    ctx.report.warn(`Could not hand the data over to ${user}: ${messageOf(error)}`);
  });
}
