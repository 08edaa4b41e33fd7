import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { inspect, kindOf } from "../apps/index.ts";
import type { Vitals } from "../apps/kind.ts";
import { vitalsOf } from "../apps/wsgi/index.ts";
import { isWarm } from "../checks/verdict.ts";
import type { Presence } from "../diagnose/observe.ts";
import { checksFor } from "../engine/checks.ts";
import type { Context } from "../engine/context.ts";
import { place } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { ignore, within } from "../host/timing.ts";
import type { Build } from "../model/build.ts";
import type { Site } from "../store/host-root.ts";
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
  readonly #site: Site;
  readonly #commands: Map<string, { vitals: Vitals; workers: number[]; family: string; at: number }> = new Map();

  constructor(ctx: Context, site: Site) {
    this.#ctx = ctx;
    this.#site = site;
  }

  /** `shell` is the pid of our shell on the host, which works in the root. */
  read(shell: number): Promise<Sighting[]> {
    const slots = this.#site.has("app") ? [...this.#site.state.slots.values()] : [];
    const builds = slots.flatMap(({ active, build }) => (active && build) || []);
    return Promise.all(builds.map((build) => (kindOf(build).pooled ? this.#wsgi(build, shell) : this.#other(build))));
  }

  async #wsgi(build: Build, shell: number): Promise<Sighting> {
    const site = this.#site;
    const stamp = site.state.processes.get(`${build.name}.zerg`);
    // Through the shell's folder the path is short, however deep the root: a socket's path holds only 107 bytes.
    const path = `/proc/${shell}/cwd/state/run/${build.name}/stats.sock`;
    const stats = await readAll(site.host.connect({ path }));
    // A transport that cannot reach the socket, or a run that has ended since the root was read, takes the long way.
    const vitals =
      stats === undefined && stamp?.alive ? await inspect(place(this.#ctx, site, build)) : vitalsOf(stamp, stats ?? "");
    const memory = await this.#memory(sh`slots_memory ${(vitals.workers ?? []).map(({ pid }) => pid)}`);
    const workers = (vitals.workers ?? []).map(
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
    return this.#sighting(build, vitals, workers);
  }

  async #other(build: Build): Promise<Sighting> {
    const stamp = this.#site.state.processes.get(`${build.name}.zerg.command`);
    // A container's processes are the Docker Engine's children.
    const visible = !kindOf(build).isolated && stamp?.alive;
    const memory = visible ? await this.#memory(sh`slots_family ${stamp.pid}`) : new Map<number, number>();
    let known = this.#commands.get(build.name);
    const same = stamp?.alive && known?.vitals.run === `${stamp.pid}.${stamp.born}` && (!visible || memory.size > 0);
    const family = [...memory.keys()].join();
    if (!same || !known?.vitals.ready || known.family !== family || Date.now() - known.at > TRUST) {
      const at = place(this.#ctx, this.#site, build);
      const [vitals, workers = []] = await Promise.all([inspect(at), kindOf(build).workerPids?.(at)]);
      known = { vitals, workers, family, at: Date.now() };
      this.#commands.set(build.name, known);
    }
    const unknown = { state: "running", requests: null, averageTime: null, respawns: 0 } as const;
    const processes = known.workers.map((pid, index) => ({
      id: index + 1,
      pid,
      memory: memory.get(pid) ?? null,
      ...unknown,
    }));
    return this.#sighting(build, known.vitals, processes);
  }

  async #memory(script: string): Promise<Map<number, number>> {
    const { stdout } = await this.#site.host.callInShell(script);
    return new Map(factsOf(stdout).map(([, value]) => value.split(" ").map(Number) as [number, number]));
  }

  #sighting(build: Build, vitals: Vitals, workers: WorkerView[]): Sighting {
    const running = vitals.run !== undefined;
    const serving = workers.filter(({ state }) => state !== "dead" && state !== "starting");
    const ready = vitals.ready && serving.length === workers.length;
    const mark = this.#site.slotOf(build)?.warm;
    return {
      pool: { slot: build.name, kind: build.app.kind, pooled: kindOf(build).pooled, running, workers },
      presence: {
        host: this.#site.name,
        running,
        ready,
        warm: ready && isWarm(mark, vitals, checksFor(this.#ctx, build).warmup),
        health: null,
        processes: serving.length,
        connections: null,
        workers: vitals.workers ?? null,
        memory: null,
        restarts: Math.max(0, vitals.starts - 1) + vitals.respawns,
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
