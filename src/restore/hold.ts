import { handOverData } from "../apps/data-owner.ts";
import type { Context } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { carryOut } from "../engine/plan.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { moveBackground, stopAllBackground } from "../release/after-swap.ts";
import { stopOn } from "../release/drain.ts";
import { makeReady } from "../release/ready.ts";
import { switchMaintenance } from "../release/route.ts";
import { ensureRunning } from "../release/services.ts";
import { planHold, releaseJobs } from "../schedule/assign.ts";
import { RESTORING, STATE } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { CancelledError, messageOf } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import type { RestoreIntent } from "./feature.ts";

/** The mark lists the parts that have been touched. An earlier slots wrote "done" there when all were in place. */
export async function progressOn(root: HostRoot): Promise<"untouched" | "touched" | "done"> {
  const { stdout } = await root.call(sh`[ ! -e ${RESTORING} ] || cat ${RESTORING}`);
  return stdout === "" ? "untouched" : stdout === "done\n" ? "done" : "touched";
}

async function onEachRoot({ fleet }: Context, script: string): Promise<void> {
  const roots = fleet.reachable.filter((root) => root.has("app") && root.state.layout !== undefined);
  await fleet.each(roots, (root) => root.change(script));
}

/** Stops all that could write, until `resumeApp`. That outlasts a kill of this command, and a reboot. */
export async function holdApp(ctx: Context): Promise<void> {
  const { fleet, proxy } = ctx;
  const apps = fleet.apps.filter((root) => root.isRunning("emperor"));
  await carryOut(ctx, planHold(ctx));
  await onEachRoot(
    ctx,
    sh`: >>${RESTORING}; if grep -qx done ${RESTORING}; then : >${RESTORING}; fi; slots_flush ${RESTORING} ${STATE}`,
  );
  if (proxy.managed) await switchMaintenance(ctx, true);
  await allDone([...fleet.state.builds.keys()].map((slot) => stopOn(ctx, apps, slot, true)));
  if (apps.length > 0) await stopAllBackground(ctx);
  await save(ctx);
}

/** Takes a build through the gate, on the hosts that hold it. */
export async function startAgain(ctx: Context, build: Build): Promise<void> {
  const { fleet } = ctx;
  const roots = fleet.apps.filter((root) => root.slotOf(build));
  await ensureRunning(ctx);
  if (build.name === fleet.state.live) await fleet.each(roots, (root) => handOverData(root, build));
  await makeReady(ctx, build, { warm: "if-cold", roots });
}

/** Starts what ran before, and lets the visitors in. Gives the live build's failure, if it has one. */
export async function resumeApp(ctx: Context, { active, maintenance }: RestoreIntent): Promise<unknown> {
  const { fleet, report } = ctx;
  await onEachRoot(ctx, sh`rm -f ${RESTORING}; slots_flush ${STATE}`);
  await releaseJobs(ctx);
  let failure: unknown;
  const start = async (slots: string[]): Promise<void> => {
    for (const build of slots.flatMap((slot) => buildIn(fleet.state, slot) ?? [])) {
      await startAgain(ctx, build).catch((error) => {
        if (error instanceof CancelledError) throw error;
        if (build.name === fleet.state.live) failure = error;
        else report.warn(`Build ${build.name} did not start again: ${messageOf(error)}`);
      });
    }
  };
  const isPublic = (slot: string): boolean => slot === fleet.state.live || fleet.state.canary > 0;
  await start(active.filter(isPublic));
  await switchMaintenance(ctx, maintenance);
  await start(active.filter((slot) => !isPublic(slot)));
  if (active.length === 0 || failure) return failure;
  return moveBackground(ctx).catch((error) => {
    if (error instanceof CancelledError) throw error;
    return error;
  });
}
