import { formerAccounts, handOverData } from "../apps/data-owner.ts";
import type { Context } from "../engine/context.ts";
import { stepOn } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf } from "../util/errors.ts";

/**
 * Builds of different accounts make files that the other cannot write, for as long as they run. So the data is handed
 * over again as a build goes live, and when the one before it has stopped. With one account this costs nothing.
 */
export async function reclaimData(ctx: Context, build: Build | undefined): Promise<void> {
  const user = build?.app.user;
  if (!build || user === undefined) return;
  const roots = ctx.fleet.apps.filter((root) => root.slotOf(build) && formerAccounts(root, build).length > 0);
  const handOver = async (root: HostRoot): Promise<void> => {
    const closed = await handOverData(root, build);
    if (closed.length === 0) return;
    const why = "Links, files with several names and other accounts' files are not handed over: use chown.";
    ctx.report.warn(`${user} cannot write to the shared ${closed.join(", ")}. ${why}`, root.name);
  };
  // What follows a swap must go on, whatever becomes of this.
  await stepOn(ctx, roots, `Hand the data over to ${user}`, handOver).catch((error) => {
    if (error instanceof CancelledError) throw error;
    ctx.report.warn(`Could not hand the data over to ${user}: ${messageOf(error)}`);
  });
}
