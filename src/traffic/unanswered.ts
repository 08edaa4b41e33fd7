import { sh } from "../host/quote.ts";
import { ACCESS_LOG } from "../store/logs.ts";
import { LIVE } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";

/** nginx's status for a client that left before any answer. */
const LEFT = "499";
/** Seconds. One who leaves sooner has only changed their mind. */
const WAITED = 2;

/**
 * How many of the public's latest requests, in a row, were given up after a wait. Those reached no slot's name in the
 * log, and so are no `Hit`. It looks back `age` milliseconds, and not past the last cutover.
 */
export async function countUnanswered(root: HostRoot, age: number): Promise<number> {
  const { stdout } = await root.call(
    sh`date +%s; stat -c %Y ${LIVE} 2>/dev/null || echo 0; tail -n 200 ${ACCESS_LOG} 2>/dev/null | cut -f 1,2,4,5`,
  );
  const [now, swapped, ...lines] = stdout.split("\n");
  const since = Math.max(Number(now) - age / 1000, Number(swapped));
  const latest = lines.map((line) => line.split("\t")).filter(([at, side]) => side === "live" && Number(at) >= since);
  return latest.length - 1 - latest.findLastIndex(([, , status, took]) => status !== LEFT || Number(took) < WAITED);
}
