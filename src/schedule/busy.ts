import type { Context } from "../engine/context.ts";
import type { Retirement } from "../model/ledger.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { jobsRunningIn } from "./timer.ts";

/** A job starts only from the live build, so a build that is free of jobs when it can be removed stays so. */
function jobIn(roots: HostRoot[], slot: string): string | undefined {
  return roots.flatMap((root) => jobsRunningIn(root, slot))[0];
}

/** Leaves out the removal of each build from which a job still runs. */
export function sparingJobs({ fleet, report }: Context, intents: Retirement[]): Retirement[] {
  return intents.filter(({ kind, slot }) => {
    const job = kind === "remove" ? jobIn(fleet.apps, slot) : undefined;
    if (job) report.note(`Build ${slot} stays for now, since the job ${job} runs from it.`);
    return !job;
  });
}

export function requireNoJob(roots: HostRoot[], slot: string): void {
  const job = jobIn(roots, slot);
  if (!job) return;
  throw new RefusedError(`cannot remove ${slot}: the job ${job} runs from it`, {
    remedy: "Wait until it has ended, or passed its time limit.",
  });
}
