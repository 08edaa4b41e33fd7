import { installBackground } from "../../apps/background.ts";
import { kindOf } from "../../apps/index.ts";
import { flushBuild } from "../../build/slot.ts";
import { withWritten } from "../../build/written.ts";
import { sh } from "../../host/quote.ts";
import { installRoute, installUpstreams } from "../../proxy/links.ts";
import { installJobs } from "../../schedule/timer.ts";
import { slotDir } from "../../store/paths.ts";
import { type Instance, put } from "../../store/root.ts";
import { allDone } from "../../util/wait.ts";

/** Hands a filled slot to nginx and the Emperor. `build.json` comes last, when the rest is on disk: with it, the slot is built. */
export async function sealSlot(at: Instance, addresses: string[]): Promise<void> {
  const { config, root, build } = at;
  const kind = kindOf(build);
  await allDone([
    root.write(installRoute(build) + (await installUpstreams(config, build, addresses))),
    ...(root.has("app") ? [kind.install(at), installBackground(at), installJobs(at)] : []),
  ]);
  await root.run(withWritten(sh`take_inventory ${build.name}\n`) + flushBuild(build), { signal: at.signal });
  await root.change(put(`${slotDir(build.name)}/build.json`, `${JSON.stringify(build)}\n`));
}
