import { renderConf } from "../../config/conf.ts";
import { sh } from "../../host/quote.ts";
import { hasConnections, holderOf, requireSlotPort, slotAddress } from "../../process/ports.ts";
import { readSockets, workersAt } from "../../process/sockets.ts";
import { keepIni, startVassal, stopVassal } from "../../process/vassals.ts";
import type { Need } from "../../store/needs.ts";
import { slotDir } from "../../store/paths.ts";
import { type Instance, put } from "../../store/root.ts";
import { pidsOf } from "../../store/root-state.ts";
import { allDone } from "../../util/wait.ts";
import type { AppStatus, Kind } from "../kind.ts";
import { keepPrograms } from "../programs.ts";
import { goneIn, lookForGone } from "./gone.ts";

const PROGRAMS = [
  "wsgi/warm_server.py",
  "wsgi/warm_load.py",
  "wsgi/warm_workers.py",
  "wsgi/warm_http.py",
  "wsgi/warm_plan.py",
  "wsgi/warm_start.sh",
];

/** Any HTTP server that listens on $HOST:$PORT. A vassal supervises it. */
export const command: Kind = {
  python: "system",
  pooled: false,
  isolated: false,
  files: ["app", "run", "env"],
  // Without Python the app still runs, but its workers cannot be proven warm.
  needs: (): Need => ({ packages: ["python3-minimal"] }),

  async workerPids({ root, build }: Instance): Promise<number[] | undefined> {
    return workersAt(await readSockets(root, [`${build.name}.zerg.command`]), slotAddress(root, build));
  },

  async install(at: Instance): Promise<void> {
    const { root, build } = at;
    await allDone([root.write(keepPrograms(build.name, PROGRAMS)), installCommand(at, "zerg", build.app.entry)]);
  },

  async start({ root, build }: Instance): Promise<void> {
    await requireSlotPort(root, build);
    await startVassal(root, build.name, "zerg");
  },

  async inspect({ root, build }: Instance): Promise<AppStatus> {
    const name = `${build.name}.zerg.command`;
    const { stdout } = await root.call(
      lookForGone(root, build) +
        sh`slots_process ${name}; if slots_alive ${name}; then slots_listeners; slots_sockets "$pid"; fi`,
    );
    const record = pidsOf(stdout).get(name);
    return {
      run: record?.alive ? `${record.pid}.${record.born}` : undefined,
      starts: record?.starts ?? 0,
      // An answer from the port counts only if the app is who listens there.
      ready: holderOf(stdout, slotAddress(root, build)) === "us",
      gone: goneIn(stdout),
      respawns: 0,
    };
  },

  isServing: ({ root, build }: Instance): Promise<boolean> => hasConnections(root, slotAddress(root, build)),

  stop: ({ root, build }: Instance, grace: number): Promise<boolean> => stopVassal(root, build.name, "zerg", grace),
};

/** Prepares a vassal that runs a shell command in the build. The command stays out of the ini, which expands text. */
export async function installCommand({ config, root, build }: Instance, name: string, line: string): Promise<void> {
  const slot = build.name;
  const ini = await renderConf(config, "daemon.ini.j2", { slot, name, mercy: Math.ceil(config.drain / 1000) || 1 });
  await root.write(
    sh`mkdir -p ${slotDir(slot)}/commands\n` +
      put(`${slotDir(slot)}/commands/${name}`, line) +
      keepIni(slot, name, ini),
  );
}
