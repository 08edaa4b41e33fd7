import { storedBackups } from "../backups/list.ts";
import { makeBackup } from "../backups/make.ts";
import { planOf } from "../backups/plan.ts";
import { type Manifest, runProgram } from "../backups/program.ts";
import { takeCensus } from "../data/census.ts";
import { usesOf, usesToday } from "../data/uses.ts";
import type { Context } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { carryOut } from "../engine/plan.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { mark } from "../model/ledger.ts";
import { buildIn } from "../model/rules.ts";
import { misfitOf, noteRestored, noteSeen, remedyFor, verdictOf } from "../model/schema-fit.ts";
import { readHistory } from "../store/history.ts";
import { RESTORING } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { messageOf, RefusedError, SlotsError } from "../util/errors.ts";
import type { RestoreIntent } from "./feature.ts";
import { holdApp, progressOn, resumeApp } from "./hold.ts";
import { momentOf } from "./preview.ts";

/** The restored data is the site's from here on. The ledger learns what it holds, and which migrations it lacks. */
export async function accept(ctx: Context, root: HostRoot, intent: RestoreIntent): Promise<void> {
  const { fleet, report } = ctx;
  const { ledger, state } = fleet;
  intent.done = true;
  const manifest = await runProgram<Manifest>(ctx, root, "store.manifest_of", { backup: intent.id });
  const live = buildIn(state, state.live);
  const census = await takeCensus(
    ctx,
    (live && (await usesOf(ctx, live, { ask: "never" }))) ?? (await usesToday(ctx, root)),
  );
  ledger.setup ??= manifest.at;
  ledger.data = census.known;
  ledger.uploads = undefined;
  noteRestored(ledger, momentOf(root, manifest));
  noteSeen(ledger, census.schema);
  for (const build of state.builds.values()) {
    const runs = intent.active.includes(build.name) || build === live;
    // One that is not running migrates again when it is next started.
    if (!runs && ledger.migrations.some(({ id, undone }) => undone && id === build.id))
      delete ledger.marks[build.id]?.migrated;
    // The code that was live when the backup was made needs no migration that came later.
    const later = ledger.migrations.flatMap(({ id, at, revision }) =>
      at > manifest.at && revision !== build.revision ? id : [],
    );
    if (build.revision === manifest.revision && !build.revision.endsWith("-dirty"))
      mark(ledger, build, { without: [...new Set([...(ledger.marks[build.id]?.without ?? []), ...later])] });
    const data = ledger.marks[build.id]?.data?.map(
      (one) => census.known.find(({ place }) => place === one.place) ?? one,
    );
    if (data) mark(ledger, build, { data });
  }
  await save(ctx);
  const misfit = live && misfitOf(fleet.state, live);
  if (misfit)
    report.warn(`The live build ${live.name} ${verdictOf(misfit)} this data: ${misfit.reason}. ${remedyFor(misfit)}`);
}

/** A restore that has not passed its gate is undone. One that made no backup of the present can only be finished. */
export async function settleRestore(ctx: Context, intent: RestoreIntent): Promise<"Finished" | "Undid"> {
  const { fleet, report } = ctx;
  if (fleet.unreachable.has(intent.host))
    throw new RefusedError("a restore is unfinished on a host that cannot be reached", { host: intent.host });
  const root = fleet.reachable.find(({ name }) => name === intent.host);
  const progress = root && !intent.done ? await progressOn(root) : undefined;
  const isFinished = intent.done || progress === "done" || (progress === "touched" && !intent.before);
  const resume = async (): Promise<void> => {
    if (root && isFinished && !intent.done) await accept(ctx, root, intent);
    await save(ctx);
    const failure = await resumeApp(ctx, intent);
    if (root) await tidy(ctx, root);
    if (failure) report.warn(`The app did not start again: ${messageOf(failure)}`);
  };
  await carryOut(ctx, [
    root && progress === "touched"
      ? { title: titleOf(intent), hasSteps: true, apply: () => mend(ctx, root, intent) }
      : [],
    { title: "Start the app again", hasSteps: true, apply: resume },
  ]);
  const replaced = intent.before ? ` What it replaced is in ${intent.before}.` : "";
  report.note(
    isFinished ? `The data is that of backup ${intent.id}.${replaced}` : "The data is as it was before the restore.",
  );
  return isFinished ? "Finished" : "Undid";
}

export async function tidy(ctx: Context, root: HostRoot): Promise<void> {
  await runProgram(ctx, root, "restore.tidy", {}).catch((error) =>
    ctx.report.warn(`Could not delete .slots-restore, beside the data: ${messageOf(error)}`, root.name),
  );
}

function titleOf({ id, before }: RestoreIntent): string {
  return before ? `Put back the data of backup ${before}` : `Restore backup ${id}`;
}

async function mend(ctx: Context, root: HostRoot, intent: RestoreIntent): Promise<void> {
  const { id, before, tried, served } = intent;
  try {
    await holdApp(ctx);
    const isOurs = await root.holds(sh`[ -f ${root.path}/${RESTORING}.json ]`);
    const plan = isOurs && !served ? undefined : await planOf(ctx, root);
    const targets = plan && { postgres: plan.postgres, loose: {}, folders: plan.folders };
    const late = plan && served && before ? await makeBackup(ctx, root, plan, "restore", [before, id]) : undefined;
    if (late)
      ctx.report.warn(`Visitors may have written since that restore began. What was there is in backup ${late.id}.`);
    intent.served = false;
    await save(ctx);
    const work = (): Promise<void> =>
      before
        ? runProgram(ctx, root, "restore.put_back", { before, targets, whole: tried === true })
        : runProgram(ctx, root, "restore.finish", { backup: id, targets });
    await step(ctx, titleOf(intent), work, root.name);
  } catch (error) {
    const remedy =
      "The data is half restored, so the app stays stopped. Mend the cause and run slots up, or restore any backup.";
    if (error instanceof SlotsError) error.remedy = [error.remedy, remedy].filter(Boolean).join(" ");
    throw error;
  }
}

/**
 * The first release of slots drops an intent that it does not know, and leaves the mark. No backup is made while that
 * is there, so the latest is the one that this restore made first, unless a restore has ended since.
 */
export async function lostIntent(ctx: Context): Promise<RestoreIntent> {
  const { fleet } = ctx;
  const marked = fleet.apps.filter(({ state }) => state.restoring);
  const progress = await fleet.each(marked, progressOn);
  const touched = marked.find((_, index) => progress[index] === "touched");
  const { live, stage } = fleet.state;
  const active = [live ?? [], stage ?? []].flat();
  const intent = {
    kind: "restore" as const,
    id: "unknown",
    host: (touched ?? marked[0])?.name ?? "",
    active,
    maintenance: false,
  };
  if (!touched) return { ...intent, done: progress.includes("done") };
  const latest = (await storedBackups(ctx)).find(({ host }) => host === touched.name);
  const hasEnded = ({ command, at, ms }: { command: string; at: string; ms: number }): boolean =>
    command === "restore" && Date.parse(at) + ms > Date.parse(latest?.at ?? "");
  if (latest?.reason === "restore" && !(await readHistory(fleet, 1000)).some(hasEnded))
    return { ...intent, before: latest.id, tried: true, served: true };
  throw new RefusedError("a restore broke off, and made no backup of what it replaced, so the data is half restored", {
    host: touched.name,
    remedy: "Restore a backup. See them with: slots backups",
  });
}
