import type { ResolveOptions } from "../config/load.ts";
import type { Context } from "../engine/context.ts";
import type { HookPlace } from "../engine/hooks.ts";
import { FailedError, SlotsError, UsageError } from "../util/errors.ts";
import type { LazySlotsfile } from "./file/find.ts";
import { Runner, type RunSettings } from "./runner.ts";
import { Stage } from "./stage.ts";
import { requestFor } from "./tools.ts";
import type { HostSelection } from "./types.ts";

/** Tasks also run on hosts that could not serve a release. `unfit` then says why the built-in commands cannot. */
export async function openForTasks(
  open: (need?: ResolveOptions) => Promise<Context>,
): Promise<{ ctx: Context; unfit?: UsageError }> {
  try {
    return { ctx: await open() };
  } catch (unfit) {
    if (!(unfit instanceof UsageError)) throw unfit;
    return { ctx: await open({ hosts: "any" }), unfit };
  }
}

/** Runs one task, which is given as itself or by its name, and gives what it returned on each host. */
export async function executeOne(
  ctx: Context,
  slotsfile: LazySlotsfile,
  settings: RunSettings,
  { task, args, on }: { task: unknown; args?: unknown; on?: HostSelection | undefined },
): Promise<Record<string, unknown>> {
  const runner = new Runner(new Stage(ctx), await slotsfile(), settings);
  try {
    return (await runner.execute(await requestFor(runner, task, args, on))).results;
  } finally {
    await runner.stage.close();
  }
}

/** Throws a UsageError if the task is not there, or its arguments or hosts are wrong. */
export async function checkHookTask(ctx: Context, slotsfile: LazySlotsfile, name: string, word: string): Promise<void> {
  try {
    const runner = new Runner(new Stage(ctx), await slotsfile(), { hook: { name, env: {} } });
    runner.check(await requestFor(runner, word));
  } catch (error) {
    if (!(error instanceof SlotsError)) throw error;
    throw new UsageError(`hooks.${name}: ${error.message}`, { detail: error.detail, remedy: error.remedy });
  }
}

/** Any failure is exit 1, since the other codes promise that nothing was touched. */
export async function runHookTask(
  ctx: Context,
  slotsfile: LazySlotsfile,
  hook: HookPlace,
  task: string,
): Promise<void> {
  try {
    await executeOne(ctx, slotsfile, { hook }, { task });
  } catch (error) {
    if (!(error instanceof SlotsError) || ctx.signal?.aborted) throw error;
    const { host, detail, remedy, cause } = error;
    throw new FailedError(`hooks.${hook.name} failed: ${error.message}`, { host, detail, remedy, cause });
  }
}
