import { LIVE } from "../store/paths.ts";
import type { Context } from "./context.ts";

/**
 * Says how today's hosts differ from those of the last change, and records them in the ledger. A host that is missing
 * here is not told of this command, and goes on serving what it has.
 */
export async function showHostChanges({ config, fleet, report }: Context): Promise<void> {
  const today = fleet.roots.map(({ config: { name, address, roles } }) => {
    return `${name} (${roles.toSorted().join(", ")}) at ${address}`;
  });
  const known = fleet.ledger.hosts;
  fleet.ledger.hosts = today;
  const gone = known?.filter((host) => !today.includes(host)) ?? [];
  const come = known ? today.filter((host) => !known.includes(host)) : [];
  // A ledger of slots 0.1 lists no hosts. The live build's upstream names those that ran the app when it was made.
  if (!known && fleet.leader?.state.live !== undefined) {
    const { upstreamAddresses } = await import("../proxy/legacy.ts");
    const { stdout } = await fleet.leader.call(`cat ${LIVE}/live.conf 2>/dev/null || :`);
    const lacking = upstreamAddresses(stdout).filter((at) => !config.hosts.some(({ address }) => address === at));
    gone.push(...lacking.map((address) => `an app host at ${address}`));
  }
  if (gone.length + come.length === 0) return;
  const lines = [...gone.map((host) => `- ${host}`), ...come.map((host) => `+ ${host}`)];
  const left = gone.length > 0 ? "\nA host that slots.yaml lacks gets no change, and keeps running what it has." : "";
  report.warn(`The hosts differ (- as last recorded, + as slots.yaml has them):\n  ${lines.join("\n  ")}${left}`);
}
