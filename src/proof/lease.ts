import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { ignore } from "../host/timing.ts";
import { BIN, PROXY } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";

/** Seconds for which a canary outlives its operator's last word. It speaks six times as often. */
const LEASE = 30;
const PROGRAM = `${BIN}/lease`;
const RENEW = sh`sh ${PROGRAM} renew ${LEASE}\n`;

/**
 * Sets the canary's share on a host, on lease. The keeper that ends it has a session of its own and none of the
 * lock's files, so that it outlives the connection. After a reboot state/bin/rotate does its work.
 */
export function leaseCanary(root: HostRoot, percent: number): Promise<void> {
  const keeper = sh`setsid sh ${PROGRAM} keep </dev/null >/dev/null 2>&1 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&- &\n`;
  const isFirst = root.state.canary === 0;
  return root.change(
    (isFirst ? put(PROGRAM, hostProgram("shell/lease.sh")) + sh`ln -sfT shares ${PROXY}/leased\n` : "") +
      sh`slots_shares 0; slots_shares ${percent}\n` +
      RENEW +
      // With signals ignored, a kill of this script cannot fall between the link and its keeper.
      sh`trap '' HUP INT TERM; slots_link ${PROXY}/canary leased/${percent}\n` +
      keeper,
  );
}

/** Renews every host's lease while the work runs. Each is told on its own, so that a silent one starves no other. */
export async function renewingLease<T>({ config, fleet, options }: Context, work: () => Promise<T>): Promise<T> {
  if (!config.rollout || options.dryRun) return work();
  const renew = (): void => {
    const leased = fleet.members.filter((root) => root.state.canary > 0 && !root.host.lost);
    for (const root of leased) root.call(RENEW).catch(ignore);
  };
  const timer = setInterval(renew, (LEASE * 1000) / 6);
  return work().finally(() => clearInterval(timer));
}

/** A step during which the canary was ended has proved nothing. */
export async function requireLease({ fleet }: Context): Promise<void> {
  await fleet.each(fleet.members, async (root) => {
    if ((await root.call(sh`sh ${PROGRAM} check`, { check: false })).code === 0) return;
    throw new FailedError(`the host ended the canary, since it had not heard from this command for ${LEASE}s`, {
      host: root.name,
    });
  });
}
