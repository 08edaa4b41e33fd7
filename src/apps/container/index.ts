import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import { controlOf } from "../../process/containers.ts";
import { hasConnections, slotAddress } from "../../process/ports.ts";
import { attempt, type Need } from "../../store/needs.ts";
import { slotDir } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { pidsOf } from "../../store/root-state.ts";
import { goneIn, lookForGone } from "../command/gone.ts";
import { command } from "../command/index.ts";
import type { AppStatus, BuildInput, Kind } from "../kind.ts";
import { copyOutOfContainers, writtenInContainers } from "./written.ts";

const LISTEN = "0A";
const TIME_WAIT = "06";

interface Look {
  output: string;
  running: boolean;
  /** Those at the app's port, as /proc/net/tcp writes them. Absent where the container's network cannot be seen. */
  sockets: { ip: string; state: string }[] | undefined;
}

/** An image, and one container a slot. As with a command, a vassal supervises it and keeps its output. */
export const container: Kind = {
  python: "none",
  pooled: false,
  isolated: true,
  files: [],
  install: command.install,
  start: command.start,
  stop: command.stop,

  needs(config: Config, root: HostRoot): Need {
    const remedy = "Start the engine. An SSH user that has just joined the group docker must log out and in first.";
    const failure = "the SSH user cannot reach the Docker Engine";
    const prove = async (): Promise<void> =>
      void (await attempt(root, "timeout 30 docker version >/dev/null", failure, remedy));
    return { ...command.needs(config, root), tools: { docker: "docker.io" }, examine: "examine_docker", prove };
  },

  async writtenOutside(root: HostRoot, slot: string): Promise<string[]> {
    return [...new Set([...(await writtenInContainers(root, slot)).values()].flat())];
  },

  async uninstall(root: HostRoot, slot: string): Promise<string[]> {
    const lost = await copyOutOfContainers(root, slot);
    await (await import("./life.ts")).uninstall(root, slot);
    return lost;
  },

  prepare: async (at: Instance, input: BuildInput): Promise<void> => (await import("./life.ts")).prepare(at, input),
  finish: async (at: Instance): Promise<void> => (await import("./life.ts")).copyStaticOut(at),
  adopt: async (at: Instance, from: HostRoot): Promise<void> => (await import("./life.ts")).adopt(at, from),
  clone: async (at, from, env): Promise<void> => (await import("./life.ts")).clone(at, from, env),

  async inspect(at: Instance): Promise<AppStatus> {
    const { output, running, sockets } = await look(at, "zerg");
    const record = pidsOf(output).get(`${at.build.name}.zerg.command`);
    const listens = sockets?.some(({ ip, state }) => state === LISTEN && !isLoopback(ip)) ?? true;
    return {
      run: record?.alive ? `${record.pid}.${record.born}` : undefined,
      starts: record?.starts ?? 0,
      // The engine starts a container only when it has the port, so an answer from there is the app's.
      ready: running && listens,
      gone: goneIn(output),
      respawns: 0,
    };
  },

  async isServing(at: Instance): Promise<boolean> {
    // A socket that is closing counts too: what it has yet to send would vanish with the container.
    const { sockets = [] } = await look(at, "zerg");
    const busy = sockets.some(({ state }) => state !== LISTEN && state !== TIME_WAIT);
    return busy || hasConnections(at.root, slotAddress(at.root, at.build));
  },

  isUp: async (at: Instance, vassal: string): Promise<boolean> => (await look(at, vassal)).running,
};

async function look({ root, build }: Instance, vassal: string): Promise<Look> {
  const { name } = build;
  const { stdout: output } = await root.call(
    sh`cat ${slotDir(name)}/container/port; sh ${controlOf(name)} look ${vassal}
    slots_process ${name}.${vassal}.command\n` + lookForGone(root, build),
  );
  const port = Number(/^port (\d+)/.exec(output)?.[1]);
  const sockets = [...output.matchAll(/^([\dA-F]+):([\dA-F]{4}) ([\dA-F]{2})$/gm)]
    .filter(([, , hex = ""]) => Number.parseInt(hex, 16) === port)
    .map(([, ip = "", , state = ""]) => ({ ip, state }));
  const sawTable = /^sl /m.test(output);
  return { output, running: /^running$/m.test(output), sockets: sawTable ? sockets : undefined };
}

function isLoopback(ip: string): boolean {
  return /^(0{16}FFFF0000)?[\dA-F]{6}7F$|^0{24}01000000$/.test(ip);
}
