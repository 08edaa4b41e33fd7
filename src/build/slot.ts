import { sh } from "../host/quote.ts";
import { allDone } from "../model/wait.ts";
import { installRoute, installUpstreams, removeRoute } from "../proxy/links.ts";
import { backgroundVassal, installBackground } from "../runtime/background.ts";
import { type Placement, runtimeOf, uninstall } from "../runtime/runtime.ts";
import { stopVassal } from "../runtime/vassals.ts";
import { RESERVE } from "../state/layout.ts";
import { put, type Site } from "../state/site.ts";

/** Makes the empty folders of a new build, and clears the logs of the slot's earlier one. */
export async function openSlot(site: Site, slot: string): Promise<void> {
  await site.write(
    RESERVE +
      sh`rm -rf assets/static/${slot} logs/${slot}.*
      mkdir builds/${slot} assets/static/${slot}`,
  );
}

/** Hands a filled slot to nginx and the Emperor. `build.json` comes last: with it, the slot is built. */
export async function sealSlot(at: Placement, addresses: string[]): Promise<void> {
  const { config, site, build } = at;
  const runtime = await runtimeOf(build.app.kind);
  await allDone([
    site.write(installRoute(build) + (await installUpstreams(config, build, addresses))),
    ...(site.has("app") ? [runtime.install(at), installBackground(at)] : []),
  ]);
  await site.change(put(`builds/${build.name}/build.json`, `${JSON.stringify(build)}\n`));
}

/** Ends whatever still runs in a slot and deletes it, whole or not. Its logs stay. */
export async function eraseSlot(site: Site, slot: string): Promise<void> {
  await site.change(":");
  if (site.state.live === slot) throw new Error(`refusing to erase the live slot ${slot} on ${site.name}`);
  const state = site.state.slots.get(slot);
  if (!state) return;
  await site.write(sh`rm -f builds/${slot}/build.json state/warm/${slot}`);
  const vassals = [...state.background.map(backgroundVassal), ...(state.active ? ["zerg"] : []), "vassal"];
  for (const name of vassals) await stopVassal(site, slot, name, 5000);
  await uninstall(site, slot, state.build?.app.kind);
  const paths = [`assets/static/${slot}`, `state/run/${slot}`, `builds/${slot}`];
  await site.run(sh`rm -rf ${paths} 2>/dev/null || { chmod -R u+rwX ${paths} 2>/dev/null || :; rm -rf ${paths}; }`);
  await site.change(removeRoute(slot) + sh`rm -f state/pids/${slot}.*`);
}
