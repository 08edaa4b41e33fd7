import type { Config, HostConfig } from "../config/types.ts";
import type { Host } from "../host/host.ts";
import { inPool } from "../host/pool.ts";
import type { Prompt } from "../host/transport.ts";
import type { Build } from "../model/build.ts";
import { emptyLedger, type Ledger, newestLedger } from "../model/ledger.ts";
import type { FleetState } from "../model/rules.ts";
import { bySlot } from "../model/slot.ts";
import { ConnectionError, FailedError, TimeoutError } from "../util/errors.ts";
import { HostRoot } from "./root.ts";
import type { LockRequest } from "./root-lock.ts";

export interface FleetOptions {
  open(host: HostConfig): Host;
  /** How many hosts work at once. */
  poolSize: number;
  /** Any attempt to change a host is a fault. */
  readOnly: boolean;
  /** A host that could not be reached is not tried again. */
  skipBadHosts: boolean;
  /** Asks for sudo's password. */
  prompt?: Prompt | undefined;
}

const OUR_ROLES: readonly string[] = ["app", "proxy", "builder"];

/** All the hosts of one target, and the one state that they add up to. */
export class Fleet {
  roots: HostRoot[];
  /** The newest ledger of any host. A change alters it here, and `saveLedger` writes it to them all. */
  ledger: Ledger = emptyLedger();
  /** The serials of the ledgers that we have read or written. Any other on a host is someone else's work. */
  readonly serials: Set<number> = new Set();
  /** Hosts that the last read could not reach. */
  readonly unreachable: Map<string, FailedError> = new Map();
  /** Hosts that the running command leaves alone. */
  readonly setAside: Set<string> = new Set();
  /** How many changes have been sent to hosts. */
  changes: number = 0;
  readonly #project: string;
  readonly #options: FleetOptions;
  #wasRead: boolean = false;

  constructor(config: Config, options: FleetOptions) {
    this.#project = config.name;
    this.#options = options;
    const ours = config.hosts.filter(({ roles }) => roles.some((role) => OUR_ROLES.includes(role)));
    this.roots = ours.map((host) => this.#open(host));
  }

  /**
   * The hosts that answered, builders included. One whose connection is lost later stays here, so that the next
   * step fails on it and is not taken for done.
   */
  get reachable(): HostRoot[] {
    return this.roots.filter(({ name }) => !this.unreachable.has(name));
  }

  /** The hosts that answer and that hold builds and links. */
  get members(): HostRoot[] {
    return this.reachable.filter((root) => (root.has("app") || root.has("proxy")) && !this.setAside.has(root.name));
  }

  get apps(): HostRoot[] {
    return this.members.filter((root) => root.has("app"));
  }

  get proxies(): HostRoot[] {
    return this.members.filter((root) => root.has("proxy"));
  }

  /** The host with the latest completed cutover. Where hosts disagree, it is right. */
  get leader(): HostRoot | undefined {
    const score = ({ state }: HostRoot, live: Build | undefined): number[] => [
      Number(live !== undefined && live.id === this.ledger.cutover?.id),
      Number(live !== undefined),
      state.ledger.serial,
      Number(state.stage !== undefined),
    ];
    const ranked = this.members.map((root) => ({ root, score: score(root, root.buildIn(root.state.live)) }));
    ranked.sort((a, b) => b.score.map((value, index) => value - (a.score[index] ?? 0)).find(Boolean) ?? 0);
    return ranked[0]?.root;
  }

  get state(): FleetState {
    const { leader, members } = this;
    const builds = new Map<string, Build>();
    const used = new Set<string>();
    const active = new Set<string>();
    for (const root of leader ? [leader, ...members] : []) {
      for (const [name, slot] of root.state.slots) {
        used.add(name);
        if (slot.active) active.add(name);
        if (slot.build && !builds.has(name)) builds.set(name, slot.build);
      }
    }
    const { live, stage, canary = 0 } = leader?.state ?? {};
    const sorted = new Map([...builds].sort(([a], [b]) => bySlot(a, b)));
    return { live, stage, canary, builds: sorted, used, active, ledger: this.ledger };
  }

  /** The members whose link on that side leads to another build than the leader's does. */
  differing(...sides: ("live" | "stage")[]): HostRoot[] {
    const { leader } = this;
    const key = (root: HostRoot): string =>
      sides.map((side) => `${root.state[side]} ${root.buildIn(root.state[side])?.id}`).join();
    return leader ? this.members.filter((root) => key(root) !== key(leader)) : [];
  }

  /** Runs `work` on the hosts side by side. An error names its host. */
  each<T>(roots: readonly HostRoot[], work: (root: HostRoot) => Promise<T>): Promise<T[]> {
    return inPool(roots, this.#options.poolSize, work);
  }

  /** Begins to connect, so that other work can go on meanwhile. `read` finds out what came of it. */
  connect(): void {
    void this.each(this.reachable, (root) => root.host.call(":").catch(() => {}));
  }

  /** Reads every host. One that cannot be reached is noted in `unreachable`; that is for the caller to judge. */
  async read(lock?: LockRequest): Promise<void> {
    // A later command of a dry run goes on from what the earlier ones simulated.
    if (this.#options.readOnly && this.#wasRead) return;
    this.#wasRead = true;
    if (!this.#options.skipBadHosts) this.unreachable.clear();
    await this.reopenLost();
    await this.visit(this.reachable, (root) => root.read(root.locked ? undefined : lock));
    this.adoptLedger();
  }

  /** Takes the newest ledger of those that were last read. */
  adoptLedger(): void {
    this.serials.clear();
    for (const { state } of this.roots) this.serials.add(state.ledger.serial);
    this.ledger = structuredClone(newestLedger(this.members.map(({ state }) => state.ledger)));
  }

  /** Like `each`, but a host that cannot be reached is noted in `unreachable`. */
  async visit(roots: readonly HostRoot[], look: (root: HostRoot) => Promise<unknown>): Promise<void> {
    await this.each(roots, async (root) => {
      try {
        await look(root);
      } catch (error) {
        if (!(error instanceof ConnectionError || error instanceof TimeoutError || root.host.lost)) throw error;
        this.unreachable.set(root.name, error as FailedError);
      }
    });
  }

  /** Gives each host whose connection was lost a new one, without the lock. Gives those hosts. */
  async reopenLost(): Promise<HostRoot[]> {
    const lost = this.roots.filter(({ name, host }) => host.lost && !this.unreachable.has(name));
    await Promise.all(lost.map((root) => root.close()));
    this.roots = this.roots.map((root) => (lost.includes(root) ? this.#open(root.config) : root));
    return this.roots.filter((root) => lost.some(({ name }) => name === root.name));
  }

  async close(): Promise<void> {
    await Promise.all(this.roots.map((root) => root.close()));
  }

  #open(host: HostConfig): HostRoot {
    const onChange = (): void => {
      if (this.#options.readOnly) throw new FailedError("a dry run tried to change a host", { host: host.name });
      this.changes++;
    };
    const root = new HostRoot(host, this.#options.open(host), this.#project, onChange, this.#options.prompt);
    root.readOnly = this.#options.readOnly;
    return root;
  }
}
