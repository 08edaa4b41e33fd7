import { kindOf } from "../apps/index.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import type { Supervised } from "../process/supervised.ts";
import { LIVE, slotDir, WARM } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { duration } from "../util/figures.ts";
import { waitFor } from "../util/wait.ts";

/** Milliseconds that an app gets to end: at least, once nothing is left to drain; and when it has to go at once. */
const GRACE = { least: 10_000, short: 2000 };

/** The processes that answer a build's requests. With `drain`, a stop lets requests finish first, and then jobs. */
export function serverProcess(ctx: Context, root: HostRoot, build: Build, drain: boolean = false): Supervised {
  const { config, report } = ctx;
  const [slot, at] = [build.name, instanceOf(ctx, root, build)];
  const stop = async (): Promise<number | undefined> => {
    const drained = drain && (await drainOn(ctx, root, build));
    if (!(await root.lock.claim(slot, ctx.signal)))
      return void report.note(`Build ${slot} is in use again, and stays.`, root.name);
    if (drain && !drained)
      report.warn(`Build ${slot} still had open connections after ${duration(config.drain)}. They are cut.`, root.name);
    const grace = drained ? Math.max(config.drain, GRACE.least) : GRACE.short;
    const whole = await kindOf(build).stop(at, grace);
    await root.change(sh`rm -f ${WARM}/${slot}`);
    return whole || !drain ? undefined : drained ? grace : config.drain;
  };
  return {
    root,
    build,
    name: "server",
    title: `build ${slot}`,
    verbs: { start: "Activate", stop: drain ? "Drain and stop" : "Stop" },
    start: () => root.write(sh`rm -f ${WARM}/${slot}`).then(() => kindOf(build).start(at)),
    stop,
    simulate: (active) => void Object.assign(root.slotOf(build) ?? {}, { active, warm: undefined }),
  };
}

async function drainOn(ctx: Context, root: HostRoot, build: Build): Promise<boolean> {
  const { config, fleet, proxy, signal } = ctx;
  const slot = build.name;
  const kind = kindOf(build);
  let quiet = 0;
  const isQuiet = async (): Promise<boolean> => {
    if (root.lock.state === "aside" && (await root.holds(sh`[ ${LIVE} -ef ${slotDir(slot)} ]`))) return true;
    const looks = await Promise.all([kind.isServing(instanceOf(ctx, root, build)), ...fleet.proxies.map(proxy.lags)]);
    // The kernel's list of connections is not read in one piece, so one look can miss one.
    quiet = looks.includes(true) ? 0 : quiet + 1;
    return quiet >= 2;
  };
  return (await waitFor(isQuiet, { timeout: config.drain, signal, interval: 250 })) || quiet > 0;
}
