import { setTimeout as delay } from "node:timers/promises";
import type { WarmReport } from "../checks/warm.ts";
import type { HostConfig } from "../config/types.ts";
import { type Observation, readChange } from "../diagnose/observe.ts";
import type { Context } from "../engine/context.ts";
import { requireOwnRoots } from "../engine/target.ts";
import { createContext } from "../features/context.ts";
import { ignore } from "../host/timing.ts";
import { type HistoryEntry, readHistory } from "../store/history.ts";
import { WARM } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf, parseJson } from "../store/root-state.ts";
import { type Batch, RequestLog } from "../traffic/follow.ts";
import { FailedError, messageOf, SlotsError, TimeoutError } from "../util/errors.ts";
import { duration } from "../util/figures.ts";
import { hostProgram } from "../util/package.ts";
import { Evidence } from "./evidence.ts";
import { PoolReader, type Sighting } from "./pools.ts";
import type { HostView, WarmUp } from "./types.ts";

/** Milliseconds between looks: for a change, at workers and requests, and at the whole root whatever the pulse says. */
const EVERY = { pulse: 1000, figures: 2000, root: 10_000 };
/** Between pulses while a command is changing the host. */
const HURRY = 300;
/** A host is called silent after the first, and its connection is given up after the second. */
const OVERDUE = 5000;
const GIVE_UP = 15_000;
/** Each failed login may count towards a ban, so the pauses between them grow. */
const RETRY = { first: 1000, most: 15_000 };
export const HISTORY_LENGTH = 50;

export interface WatchListener {
  /** The links, the builds or the host's reachability have changed. */
  onChange(): void;
  onRequests(batches: Batch[], asked: number): void;
}

/** Keeps looking at one host, over a connection of its own, so that no other host can hold it up. */
export class Watcher {
  readonly host: HostConfig;
  readonly evidence: Evidence = new Evidence();
  /** What was last seen. It is kept when the host is lost. */
  root: HostRoot | undefined;
  sightings: Sighting[] = [];
  change: Observation["change"];
  history: HistoryEntry[] = [];
  warmUps: WarmUp[] = [];
  heard: number | null = null;
  readonly #ctx: Context;
  readonly #listener: WatchListener;
  readonly #log: RequestLog = new RequestLog();
  readonly #stopping: AbortController = new AbortController();
  #failure: FailedError | undefined;
  #pools: PoolReader | undefined;
  #pulse: string = "";
  #due = { figures: 0, root: 0, records: true };
  #reading: Promise<void> | undefined;

  constructor({ config, options }: Context, host: HostConfig, listener: WatchListener) {
    this.host = host;
    this.#ctx = createContext({ ...config, hosts: [host] }, { prompt: options.prompt, onEvent: options.onEvent });
    this.#listener = listener;
  }

  get state(): HostView["state"] {
    if (this.#failure) return "unreachable";
    if (this.heard === null) return "connecting";
    return Date.now() - this.heard > OVERDUE ? "silent" : "up";
  }

  /** Whether each active build has been looked at. Until then, nothing can be said of what is wrong. */
  get settled(): boolean {
    const slots = this.root?.has("app") ? [...this.root.state.slots] : [];
    return slots.every(
      ([name, { active, build }]) => !active || !build || this.sightings.some(({ pool }) => pool.slot === name),
    );
  }

  /** Why its figures cannot be trusted, if they cannot. */
  get fault(): FailedError | undefined {
    if (this.state !== "silent") return this.#failure;
    const remedy = "It may be overloaded, or the network to it may be down.";
    return new TimeoutError(`has not answered for ${duration(Date.now() - (this.heard ?? 0))}`, { remedy });
  }

  /** Returns when it has been stopped. */
  async run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let retry = RETRY.first; !signal.aborted; ) {
      let pause = EVERY.pulse;
      try {
        await this.#look();
        retry = RETRY.first;
        if (typeof this.change === "object") pause = HURRY;
      } catch (error) {
        this.#fail(error);
        [pause, retry] = [retry, Math.min(retry * 2, RETRY.most)];
      }
      await delay(pause, undefined, { signal }).catch(ignore);
    }
    await this.#ctx.close();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#ctx.close();
  }

  async #look(): Promise<void> {
    const root = this.root && !this.#failure ? this.root : await this.#readRoot();
    // The pulse is taken first, so that a change during the read shows as another.
    const { stdout: pulse } = await root.host.callInShell("slots_pulse", { timeout: GIVE_UP });
    const changed = pulse !== this.#pulse || this.#failure !== undefined;
    if (changed || performance.now() >= this.#due.root) await this.#readRoot();
    this.heard = Date.now();
    this.#failure = undefined;
    this.#pulse = pulse;
    if (changed) {
      this.#due = { ...this.#due, figures: 0, records: true };
      this.#listener.onChange();
    }
    if (root.state.format === undefined) {
      // Until there is a root, the shell works in the SSH user's home, where the pulse sees nothing.
      this.#due.root = Math.min(this.#due.root, performance.now() + EVERY.figures);
      this.sightings = [];
    } else if (performance.now() >= this.#due.figures) {
      // The next pulse does not wait for this, so a uWSGI that hangs cannot hide a swap.
      this.#reading ??= this.#readFigures(root, Number(new Map(factsOf(pulse)).get("shell")))
        .catch((error) => this.#fail(error))
        .finally(() => {
          this.#reading = undefined;
        });
    }
  }

  #fail(error: unknown): void {
    this.#failure = new FailedError(messageOf(error), error instanceof SlotsError ? { remedy: error.remedy } : {});
    this.#listener.onChange();
  }

  async #readRoot(): Promise<HostRoot> {
    const { fleet } = this.#ctx;
    await fleet.read();
    const [root] = fleet.reachable;
    if (!root) throw fleet.unreachable.get(this.host.name) ?? new FailedError("the connection was lost");
    if (root !== this.root) {
      await requireOwnRoots(this.#ctx);
      root.host.define(hostProgram("shell/watch.sh"));
      this.#pools = new PoolReader(this.#ctx, root);
      this.root = root;
    }
    this.change = root.state.ledger.intents.length > 0 ? await readChange(root) : undefined;
    this.#due.root = performance.now() + EVERY.root;
    return root;
  }

  async #readFigures(root: HostRoot, shell: number): Promise<void> {
    const asked = Date.now();
    const { records } = this.#due;
    this.#due = { ...this.#due, figures: performance.now() + EVERY.figures - EVERY.pulse / 2, records: false };
    if (records) await this.#readRecords(root);
    if (this.#ctx.proxy.runsOn(root)) {
      const batches = await this.#log.read(root);
      this.evidence.add(batches, this.#ctx.config.watch.max_wait);
      this.#listener.onRequests(
        batches.filter(({ abandoned }) => !abandoned),
        asked,
      );
      await this.evidence.waits.look(root);
    }
    this.sightings = (await this.#pools?.read(shell)) ?? [];
    // What is unhealthy may have stopped or started again, which only the stamps can tell.
    if (this.sightings.some(({ presence }) => !presence.ready)) this.#due.root = 0;
    if (records) this.#listener.onChange();
    await this.evidence.refresh(this.#ctx, root, records);
  }

  async #readRecords(root: HostRoot): Promise<void> {
    const [history, { stdout }] = await Promise.all([
      readHistory(this.#ctx.fleet, HISTORY_LENGTH),
      root.call(
        `for file in ${WARM}/*; do
          if [ -f "$file" ] && { read -r _ && IFS= read -r line; } <"$file"; then printf '%s %s\\n' "\${file##*/}" "$line"; fi
        done`,
      ),
    ]);
    this.history = history;
    this.warmUps = factsOf(stdout).flatMap(([slot, text]) => {
      const report = parseJson<WarmReport & { at: string }>(text);
      if (!report?.curve || !root.buildIn(slot)) return [];
      const { requests, workers, ms, first, settled, curve } = report;
      return [{ slot, host: root.name, at: Date.parse(report.at), requests, workers, ms, first, settled, curve }];
    });
  }
}
