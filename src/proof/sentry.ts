import { inspect } from "../apps/index.ts";
import type { AppStatus } from "../apps/kind.ts";
import { checkSlot } from "../checks/gate.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { appLog, logSize, readLog } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { count } from "../util/figures.ts";
import { hostProgram } from "../util/package.ts";
import { leakOf } from "./judge/leak.ts";

/** Gives a fault, or true when the watch may end, or false to go on. */
export type Look = (final: boolean) => Promise<string | boolean>;

const HEALTH_EVERY = 1000;
const HEALTH_TIMEOUT = 5000;
const HEALTH_FAILURES = 3;

/** The mean of a build's workers, in resident bytes; 0 where they cannot be seen. */
async function memoryOf(root: HostRoot, { workers = [] }: AppStatus): Promise<number> {
  if (workers.length === 0) return 0;
  const { stdout } = await root.call(
    hostProgram("shell/watch.sh") + sh`slots_memory ${workers.map(({ pid }) => pid)}`,
    {
      check: false,
    },
  );
  const sizes = [...stdout.matchAll(/^memory \d+ (\d+)$/gm)].map(([, size]) => Number(size));
  return sizes.reduce((sum, size) => sum + size / sizes.length, 0);
}

/** Follows the memory of the new build's workers on one host. */
async function leakFinder(
  ctx: Context,
  root: HostRoot,
  old: Build | undefined,
): Promise<(status: AppStatus) => Promise<string | undefined>> {
  const usual = old && root.slotOf(old)?.active ? await memoryOf(root, await inspect(instanceOf(ctx, root, old))) : 0;
  const sizes: number[] = [];
  return async (status) => {
    const size = usual > 0 ? await memoryOf(root, status) : 0;
    if (size > 0) sizes.push(size);
    return leakOf(sizes, usual);
  };
}

/** Watches one host's app: its processes and its health check. */
export async function postSentry(
  ctx: Context,
  root: HostRoot,
  build: Build,
  old: Build | undefined,
  onLeak: (text: string) => void,
): Promise<Look> {
  const at = instanceOf(ctx, root, build);
  const [first, offset] = await Promise.all([inspect(at), logSize(root, appLog(build.name))]);
  const findLeak = await leakFinder(ctx, root, old);
  const where = ctx.fleet.apps.length > 1 ? ` on ${root.name}` : "";
  let [failures, next] = [0, 0];
  return async (final) => {
    if (performance.now() < next && (!final || failures > 0)) return false;
    next = performance.now() + HEALTH_EVERY;
    const status = await inspect(at);
    if (status.run !== first.run) return `the app died${where}`;
    // Workers are also replaced on purpose, by max-requests and the like. Only the log tells the two apart.
    const log = status.respawns > first.respawns ? await readLog(root, appLog(build.name), offset) : "";
    const deaths = log.match(/^DAMN ! worker \d+ .*died/gm)?.length ?? 0;
    if (deaths >= Math.min(2, build.app.workers.max)) return `its workers died ${count(deaths, "time")}${where}`;
    const leak = await findLeak(status);
    if (leak) onLeak(leak + where);
    const health = await checkSlot(at, checksFor(ctx, build).health.path, HEALTH_TIMEOUT);
    failures = health.passed ? 0 : failures + 1;
    if (!health.passed && failures >= HEALTH_FAILURES)
      return `it failed ${failures} health checks in a row${where} (${health.reason})`;
    return final && health.passed;
  };
}
