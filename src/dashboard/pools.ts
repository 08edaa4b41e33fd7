import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { inspect, kindOf } from "../apps/index.ts";
import type { AppStatus } from "../apps/kind.ts";
import { appStatusOf } from "../apps/wsgi/index.ts";
import { readWarmth } from "../apps/wsgi/warmth.ts";
import { warmthOf } from "../checks/verdict.ts";
import type { Presence } from "../diagnose/observe.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { ignore, within } from "../host/timing.ts";
import type { Build } from "../model/build.ts";
import { socketDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import type { Pool, WorkerView } from "./types.ts";

/** An active build on one host: what the page shows of it, and what problems are judged by. */
export interface Sighting {
  pool: Pool;
  presence: Presence;
}

const STATS_TIMEOUT = 5000;
/** Milliseconds for which a command that holds its port is trusted to go on holding it. */
const TRUST = 30_000;

/** Looks at the processes of one host's builds, without starting a process there where that can be avoided. */
export class PoolReader {
  readonly #ctx: Context;
  readonly #root: HostRoot;
  readonly #commands: Map<string, { status: AppStatus; workers: number[]; family: string; at: number }> = new Map();

  constructor(ctx: Context, root: HostRoot) {
    this.#ctx = ctx;
    this.#root = root;
  }

  /** `shell` is the pid of our shell on the host, which works in the root. */
  read(shell: number): Promise<Sighting[]> {
    const slots = this.#root.has("app") ? [...this.#root.state.slots.values()] : [];
    const builds = slots.flatMap(({ active, build }) => (active && build) || []);
    return Promise.all(builds.map((build) => (kindOf(build).pooled ? this.#wsgi(build, shell) : this.#other(build))));
  }

  async #wsgi(build: Build, shell: number): Promise<Sighting> {
    const root = this.#root;
    const record = root.state.processes.get(`${build.name}.zerg`);
    // Through the shell's folder the path is short, however deep the root: a socket's path holds only 107 bytes.
    const path = `/proc/${shell}/cwd/${socketDir(build.name)}/stats.sock`;
    const stats = await readAll(root.host.connect({ path }));
    const { stdout: warmUps } = await root.host.callInShell(readWarmth(build.name));
    // A transport that cannot reach the socket, or a run that has ended since the root was read, takes the long way.
    const status =
      stats === undefined && record?.alive
        ? await inspect(instanceOf(this.#ctx, root, build))
        : appStatusOf(record, stats ?? "", warmUps);
    const memory = await this.#memory(sh`slots_memory ${(status.workers ?? []).map(({ pid }) => pid)}`);
    const workers = (status.workers ?? []).map(
      ({ id, pid, ready, busy, requests, averageTime, respawns }): WorkerView => ({
        id,
        pid,
        // uWSGI lists a worker until its master has noticed that it died.
        state: !memory.has(pid) ? "dead" : !ready ? "starting" : busy ? "busy" : "idle",
        requests,
        memory: memory.get(pid) ?? null,
        averageTime,
        respawns,
      }),
    );
    return this.#sighting(build, status, workers);
  }

  async #other(build: Build): Promise<Sighting> {
    const record = this.#root.state.processes.get(`${build.name}.zerg.command`);
    // A container's processes are the Docker Engine's children.
    const visible = !kindOf(build).isolated && record?.alive;
    const memory = visible ? await this.#memory(sh`slots_family ${record.pid}`) : new Map<number, number>();
    let known = this.#commands.get(build.name);
    const same = record?.alive && known?.status.run === `${record.pid}.${record.born}` && (!visible || memory.size > 0);
    const family = [...memory.keys()].join();
    if (!same || !known?.status.ready || known.family !== family || Date.now() - known.at > TRUST) {
      const at = instanceOf(this.#ctx, this.#root, build);
      const [status, workers = []] = await Promise.all([inspect(at), kindOf(build).workerPids?.(at)]);
      known = { status, workers, family, at: Date.now() };
      this.#commands.set(build.name, known);
    }
    const unknown = { state: "running", requests: null, averageTime: null, respawns: 0 } as const;
    const processes = known.workers.map((pid, index) => ({
      id: index + 1,
      pid,
      memory: memory.get(pid) ?? null,
      ...unknown,
    }));
    return this.#sighting(build, known.status, processes);
  }

  async #memory(script: string): Promise<Map<number, number>> {
    const { stdout } = await this.#root.host.callInShell(script);
    return new Map(factsOf(stdout).map(([, value]) => value.split(" ").map(Number) as [number, number]));
  }

  #sighting(build: Build, status: AppStatus, workers: WorkerView[]): Sighting {
    const running = status.run !== undefined;
    const serving = workers.filter(({ state }) => state !== "dead" && state !== "starting");
    const ready = status.ready && workers.every(({ state }) => state !== "dead");
    const mark = this.#root.slotOf(build)?.warm;
    const isLive = this.#root.state.live === build.name;
    return {
      pool: { slot: build.name, kind: build.app.kind, pooled: kindOf(build).pooled, running, workers },
      presence: {
        host: this.#root.name,
        running,
        ready,
        ...warmthOf(mark, { ...status, ready }, checksFor(this.#ctx, build).warmup, isLive),
        health: null,
        processes: serving.length,
        connections: null,
        workers: status.workers ?? null,
        memory: null,
        restarts: Math.max(0, status.starts - 1) + status.respawns,
      },
    };
  }
}

/** All that a peer sends. Nothing when it is too slow, and `undefined` when it cannot be reached. */
async function readAll(connecting: Promise<Duplex>): Promise<string | undefined> {
  try {
    return (await within(STATS_TIMEOUT, connecting.then(text))) ?? "";
  } catch {
    return undefined;
  } finally {
    connecting.then((socket) => socket.destroy(), ignore);
  }
}
