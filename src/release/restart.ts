import { kindOf } from "../apps/index.ts";
import { unwantedPython } from "../build/toolchains/interpreter.ts";
import { KIND_KEYS } from "../config/schema/app.ts";
import type { Context } from "../engine/context.ts";
import { checkHookTasks } from "../engine/hooks.ts";
import { requireAgreement } from "../engine/read.ts";
import { withLock } from "../engine/with-lock.ts";
import { requireFit } from "../migrations/run.ts";
import type { AppSettings, Build } from "../model/build.ts";
import { namedOr } from "../model/rules.ts";
import { rolloutOf } from "../proof/rollout.ts";
import { RefusedError } from "../util/errors.ts";
import { cloneBuild } from "./build/clone.ts";
import { appSettings } from "./build/slot.ts";
import { type Deployed, type DeployOptions, releaseBuild, withFailureHook } from "./deploy.ts";
import { ensureServices } from "./services.ts";

/** Releases a copy of the live build, so the one that it replaces stays as it is, to go back to. */
export async function restart(outer: Context, options: DeployOptions = {}): Promise<Deployed> {
  rolloutOf(outer, options);
  await checkHookTasks(outer);
  await outer.values();
  return withFailureHook(outer, (about) =>
    withLock(outer, { command: "restart", release: true, prepare: true }, async (ctx) => {
      requireAgreement(ctx);
      const live = namedOr(ctx.fleet.state, "live", undefined);
      Object.assign(about, { SLOTS_REVISION: live.revision });
      // The copy runs no migration.
      requireFit(ctx, live, ctx.options.force);
      const app = todaysSettings(ctx, live);
      await warnOfPython(ctx, live);
      await ensureServices(ctx);
      const build = await cloneBuild(ctx, live, app);
      Object.assign(about, { SLOTS_SLOT: build.name });
      if (ctx.config.templates.some(({ to }) => to.startsWith("/")))
        ctx.report.warn("Templates outside the build keep their old values until: slots push-config");
      return releaseBuild(ctx, build, options);
    }),
  );
}

async function warnOfPython({ config, fleet, report }: Context, live: Build): Promise<void> {
  const { python } = config.app;
  const root = fleet.apps.find((one) => one.slotOf(live));
  const kept = python && root && (await unwantedPython(root, live.name, python));
  if (kept)
    report.warn(`restart keeps Python ${kept}, though app.python asks for ${python}. Change it with: slots deploy`);
}

function todaysSettings({ config }: Context, live: Build): AppSettings {
  const today = appSettings(config);
  const { kind, entry } = live.app;
  // A Dockerfile or a site's folder says what is built, where a callable or a command says how it runs.
  const isBuiltIn = kindOf(live).isolated || config.app.static !== undefined;
  if (today.kind === kind && (today.entry === entry || !isBuiltIn)) return { ...live.app, ...today };
  const [was, is] = [`${KIND_KEYS[kind]}: ${entry}`, `${KIND_KEYS[today.kind]}: ${today.entry}`];
  throw new RefusedError(`build ${live.name} was made for ${was}, and slots.yaml has ${is}`, {
    remedy: "That needs a new build: slots deploy",
  });
}
