import { exportsOf, inBuild, slotVariables } from "../apps/environment.ts";
import { runCommand, type Shell, shellIn } from "../build/commands.ts";
import { flushBuild } from "../build/slot.ts";
import type { Config, HostConfig } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { learnSecrets } from "../store/logs.ts";
import { appDir } from "../store/paths.ts";
import { RefusedError, SlotsError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { instanceOf, step } from "./step.ts";

type Hook = keyof Config["hooks"];
/** Is told of each line as it begins, and gives what takes its output. */
type Listen = (line: string) => (text: string) => void;

/** A task that names no hosts runs where the hook's shell commands do: on `member`, or else on this machine. */
export interface HookPlace {
  name: string;
  env: Record<string, string>;
  member?: HostConfig;
  /** `inBuild` turns a command's words into a script that runs them as the build's app runs. */
  scope?: { cwd: string; env?: Record<string, string>; inBuild?: (words: string[]) => string };
}

/** The user's tasks, as far as hooks need them. `word` is a task as on the command line. */
export interface HookTasks {
  check(ctx: Context, hook: string, word: string): Promise<void>;
  run(ctx: Context, place: HookPlace, word: string): Promise<void>;
}

function tasksOf({ options }: Context): HookTasks {
  if (!options.tasks) throw new Error("this context has no tasks for hooks");
  return options.tasks;
}

/** `task:NAME[:args]` names one of the user's tasks. Any other line is for the shell. */
function taskIn(line: string): string | undefined {
  return /^task:(.*)$/s.exec(line.trim())?.[1];
}

/** Checks the tasks that hooks name, so that a release does not start only to fail at one of them. */
export async function checkHookTasks(ctx: Context): Promise<void> {
  for (const [hook, lines] of Object.entries(ctx.config.hooks)) {
    if (hook === "setup") continue;
    for (const word of lines.flatMap((line) => taskIn(line) ?? [])) await tasksOf(ctx).check(ctx, hook, word);
  }
}

async function runHook(
  ctx: Context,
  hook: Hook,
  shell: Shell,
  where: Omit<HookPlace, "name">,
  listen?: Listen,
): Promise<void> {
  const host = where.member?.name;
  for (const line of ctx.config.hooks[hook]) {
    const hear = listen?.(line);
    const onLine = (text: string): void => {
      hear?.(text);
      ctx.report.emit({ type: "output", text, host });
    };
    const task = taskIn(line);
    const run = async (): Promise<void> =>
      task === undefined
        ? runCommand(shell, line, { what: `hooks.${hook}`, signal: ctx.signal, onLine, backlog: ctx.report.backlog })
        : tasksOf(ctx).run(ctx, { name: hook, ...where }, task);
    await step(ctx, `Run hooks.${hook}: ${line}`, run, host).catch((error) => {
      if (error instanceof SlotsError) error.host ??= host;
      throw error;
    });
  }
}

/** Runs a hook in the build, on the first app host. `prelude` is shell that runs before each of its commands. */
export async function hookOnHost(
  ctx: Context,
  hook: Hook,
  build: Build,
  listen?: Listen,
  prelude: string = "",
): Promise<void> {
  if (ctx.config.hooks[hook].length === 0) return;
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root) throw new RefusedError(`no app host holds build ${build.name}, so hooks.${hook} cannot run`);
  if (!ctx.options.dryRun) await learnSecrets(root, ctx.report.masker);
  const at = instanceOf(ctx, root, build);
  const scope = {
    cwd: `${root.path}/${appDir(build.name)}`,
    inBuild: (words: string[]): string => root.fenced(inBuild(build.name, words)),
  };
  const { peek, run } = shellIn(at);
  const shell: Shell = { peek, run: (line, options) => run(prelude + line, options) };
  await runHook(ctx, hook, shell, { env: slotVariables(at), member: root.config, scope }, listen);
  // What these two leave in a build is part of it, and the ledger will say that they have run.
  if ((hook === "migrate" || hook === "setup") && !ctx.options.dryRun)
    await root.run(flushBuild(build), { signal: ctx.signal });
}

/** Runs a hook in the project's folder, on the operator's machine. */
export async function hookHere(ctx: Context, hook: Hook, variables: Record<string, string>): Promise<void> {
  if (ctx.config.hooks[hook].length === 0) return;
  const here = ctx.open("local", { kind: "local" });
  const enter = sh`cd ${ctx.config.folder} || exit\n`;
  const env = { ...variables, SLOTS_TARGET: ctx.config.target ?? "" };
  const input = exportsOf(env);
  const shell: Shell = {
    peek: (script) => here.call(enter + script),
    run: (line, options) => here.run(enter + sh`eval "$(cat)"; sh -ec ${line}`, { ...options, input }),
  };
  await runHook(ctx, hook, shell, { env, scope: { cwd: ctx.config.folder, env } }).finally(() => here.close());
}
