import { renderSkeleton } from "../../config/skeleton.ts";
import { sh } from "../../host/quote.ts";
import { hasConnections, holderOf, requireSlotPort, slotAddress } from "../../process/ports.ts";
import { readSockets, workersAt } from "../../process/sockets.ts";
import { keepIni, startVassal, stopVassal } from "../../process/vassals.ts";
import { put } from "../../store/host-root.ts";
import type { Placement } from "../../store/instance.ts";
import type { Need } from "../../store/needs.ts";
import { stampsOf } from "../../store/root-state.ts";
import type { Kind, Vitals } from "../kind.ts";

/** Any HTTP server that listens on $HOST:$PORT. A vassal supervises it. */
export const command: Kind = {
  python: "system",
  pooled: false,
  isolated: false,
  files: ["app", "run", "env"],
  needs: (): Need => ({}),

  async workerPids({ site, build }: Placement): Promise<number[] | undefined> {
    return workersAt(await readSockets(site, [`${build.name}.zerg.command`]), slotAddress(site, build));
  },

  install: (at: Placement): Promise<void> => installCommand(at, "zerg", at.build.app.entry),

  async start({ site, build }: Placement): Promise<void> {
    await requireSlotPort(site, build);
    await startVassal(site, build.name, "zerg");
  },

  async inspect({ site, build }: Placement): Promise<Vitals> {
    const name = `${build.name}.zerg.command`;
    const { stdout } = await site.call(
      sh`slots_process ${name}; if slots_alive ${name}; then slots_listeners; slots_sockets "$pid"; fi`,
    );
    const stamp = stampsOf(stdout).get(name);
    return {
      run: stamp?.alive ? `${stamp.pid}.${stamp.born}` : undefined,
      starts: stamp?.starts ?? 0,
      // An answer from the port counts only if the app is who listens there.
      ready: holderOf(stdout, slotAddress(site, build)) === "us",
      respawns: 0,
    };
  },

  isServing: ({ site, build }: Placement): Promise<boolean> => hasConnections(site, slotAddress(site, build)),

  stop: ({ site, build }: Placement, grace: number): Promise<boolean> => stopVassal(site, build.name, "zerg", grace),
};

/** Prepares a vassal that runs a shell command in the build. The command stays out of the ini, which expands text. */
export async function installCommand({ config, site, build }: Placement, name: string, line: string): Promise<void> {
  const slot = build.name;
  const ini = await renderSkeleton(config, "daemon.ini.j2", { slot, name, mercy: Math.ceil(config.drain / 1000) || 1 });
  await site.write(
    sh`mkdir -p builds/${slot}/commands\n` + put(`builds/${slot}/commands/${name}`, line) + keepIni(slot, name, ini),
  );
}
