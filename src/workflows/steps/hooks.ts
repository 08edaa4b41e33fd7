import { runCommand, type Shell, shellIn } from "../../build/commands.ts";
import { exportsOf } from "../../build/environment.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import { RefusedError, SlotsError } from "../../model/errors.ts";
import { learnSecrets } from "../../state/logs.ts";
import type { Context } from "../context.ts";
import { act, place } from "./act.ts";

type Hook = keyof Config["hooks"];

async function runHook(ctx: Context, hook: Hook, shell: Shell, host?: string): Promise<void> {
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host });
  for (const line of ctx.config.hooks[hook]) {
    const run = (): Promise<void> => runCommand(shell, line, { what: `hooks.${hook}`, signal: ctx.signal, onLine });
    await act(ctx, `Run hooks.${hook}: ${line}`, run, host).catch((error) => {
      if (error instanceof SlotsError) error.host ??= host;
      throw error;
    });
  }
}

/** Runs a hook in the build, on the first app host. */
export async function hookOnHost(ctx: Context, hook: Hook, build: Build): Promise<void> {
  if (ctx.config.hooks[hook].length === 0) return;
  const site = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!site) throw new RefusedError(`no app host holds build ${build.name}, so hooks.${hook} cannot run`);
  if (!ctx.options.dryRun) await learnSecrets(site, ctx.report.masker);
  await runHook(ctx, hook, shellIn(place(ctx, site, build)), site.name);
}

/** Runs a hook in the project's folder, on the operator's machine. */
export async function hookHere(ctx: Context, hook: Hook, variables: Record<string, string>): Promise<void> {
  if (ctx.config.hooks[hook].length === 0) return;
  const here = ctx.open("local", { kind: "local" });
  const enter = sh`cd ${ctx.config.folder} || exit\n`;
  const input = exportsOf({ ...variables, SLOTS_TARGET: ctx.config.target ?? "" });
  const shell: Shell = {
    peek: (script) => here.call(enter + script),
    run: (line, options) => here.run(enter + sh`eval "$(cat)"; sh -ec ${line}`, { ...options, input }),
  };
  await runHook(ctx, hook, shell).finally(() => here.close());
}
