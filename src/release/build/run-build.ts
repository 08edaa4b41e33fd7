import { handOver, installEnv, installRunner } from "../../apps/environment.ts";
import { kindOf } from "../../apps/index.ts";
import { adoptServerSettings } from "../../apps/settings/ask.ts";
import { collectStatic } from "../../build/assets.ts";
import { runCommand, shellIn } from "../../build/commands.ts";
import { BuildLog } from "../../build/log.ts";
import { linkShared, movedMedia } from "../../build/shared.ts";
import type { Source } from "../../build/source/index.ts";
import { toolchainOf } from "../../build/toolchains/index.ts";
import { carryInto } from "../../data/written.ts";
import type { Context } from "../../engine/context.ts";
import { instanceOf } from "../../engine/step.ts";
import { sh } from "../../host/quote.ts";
import type { Build } from "../../model/build.ts";
import { appDir } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { FailedError, messageOf } from "../../util/errors.ts";
import { some } from "../../util/names.ts";
import { allDone } from "../../util/wait.ts";
import { renderNew } from "./templates.ts";

/** Source, shared paths, environment, templates, dependencies, steps, static files. */
export async function runBuild(
  ctx: Context,
  root: HostRoot,
  build: Build,
  source: Source,
  forOthers: boolean,
): Promise<void> {
  const { config, report, signal } = ctx;
  const at = instanceOf(ctx, root, build);
  const { env, secrets } = await ctx.values();
  const log = new BuildLog(root, build.name, report.masker);
  const onLine = (text: string): void => {
    log.add(text);
    report.emit({ type: "output", text, host: root.name });
  };
  const onProgress = (sent: number, total: number): void =>
    report.emit({ type: "transfer", sent, total, host: root.name });
  try {
    log.add(`Build ${build.id} of ${build.revision} in slot ${build.name}, by ${build.by} at ${build.created}`);
    const toolchain = toolchainOf(config, source);
    const input = { env, onLine, warn: (text: string): void => report.warn(text, root.name) };
    await allDone([
      source.sendTo(root, build.name, { signal, onProgress }).then(({ grown }) => {
        if (grown.length > 0)
          report.warn(`Sent only in part, since they are still being written: ${some(grown)}`, root.name);
      }),
      installEnv(at, env, secrets),
      installRunner(at),
      toolchain.prepare?.(at, input),
    ]);
    await carryInto(ctx, root, build);
    await linkShared(at, forOthers);
    const moved = await movedMedia(at);
    if (moved) report.warn(moved, root.name);
    const setOwners = await renderNew(ctx, at);
    await toolchain.install?.(at, input);
    await handOver(at);
    await setOwners();
    await toolchain.build?.(at, input);
    const kind = kindOf(build);
    await kind.prepare?.(at, { env, onLine });
    for (const [index, line] of config.build.entries()) {
      log.add(`$ ${line}`);
      await log.flush();
      await report.step(
        `Run ${line}`,
        () =>
          runCommand(shellIn(at), line, { what: `build step ${index + 1}`, signal, onLine, backlog: report.backlog }),
        root.name,
      );
    }
    for (const choice of await adoptServerSettings(at, env)) log.add(`As the server, hooks and exec get ${choice}`);
    await warnOfDangling(ctx, root, build, source.dangling.slice(0, 1000));
    await kind.finish?.(at);
    for (const warning of await collectStatic(at)) report.warn(warning, root.name);
    await log.flush();
  } catch (error) {
    log.add(messageOf(error));
    await log.flush().catch(() => {});
    if (error instanceof FailedError) error.remedy ??= `See more with: slots logs:${build.name}`;
    throw error;
  }
}

async function warnOfDangling({ report }: Context, root: HostRoot, build: Build, links: string[]): Promise<void> {
  if (links.length === 0) return;
  const { stdout } = await root.call(
    sh`cd ${appDir(build.name)}
    for link in ${links}; do [ ! -L "$link" ] || [ -e "$link" ] || printf '%s\\0' "$link"; done`,
  );
  const left = stdout.split("\0").filter(Boolean);
  const remedy = "Their targets are missing, ignored or excluded.";
  if (left.length > 0)
    report.warn(`The source has links that lead nowhere in the build: ${some(left)}. ${remedy}`, root.name);
}
