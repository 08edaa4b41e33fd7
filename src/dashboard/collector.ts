import type { Observation } from "../diagnose/observe.ts";
import { problemsOf } from "../diagnose/problems.ts";
import type { Context } from "../engine/context.ts";
import { createContext } from "../features/context.ts";
import { newestLedger } from "../model/ledger.ts";
import type { FleetState } from "../model/rules.ts";
import { jobStatuses } from "../schedule/status.ts";
import { type HistoryEntry, mergeHistory } from "../store/history.ts";
import type { HostRoot } from "../store/root.ts";
import { jobViewOf } from "./jobs.ts";
import { Traffic } from "./traffic.ts";
import type { Change, HostView, Role, SlotView, Snapshot, Swap } from "./types.ts";
import { HISTORY_LENGTH, Watcher } from "./watcher.ts";

/** Watches every host, and adds up what they last said. It takes no lock and changes nothing. */
export class Collector {
  readonly traffic: Traffic = new Traffic(Date.now() / 1000);
  /** Its fleet has no connections of its own: it is given the roots that the watchers have read. */
  readonly #ctx: Context;
  readonly #watchers: Watcher[];
  /** They stand for the hosts that have failed before their first answer. */
  readonly #unread: HostRoot[];
  #running: Promise<void>[] = [];
  /** The last that any host showed. */
  #picture: FleetState;
  #maintenance: boolean = false;

  constructor(ctx: Context, onChange: () => void) {
    this.#ctx = createContext(ctx.config);
    this.#unread = this.#ctx.fleet.roots;
    this.#picture = this.#ctx.fleet.state;
    this.#watchers = ctx.fleet.roots.map(
      ({ config: host }) =>
        new Watcher(ctx, host, {
          onChange,
          onRequests: (batches, asked) => this.traffic.add(host.name, batches, asked / 1000),
        }),
    );
  }

  start(): void {
    this.#running = this.#watchers.map((watcher) => watcher.run());
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#watchers.map((watcher) => watcher.stop()), ...this.#running]);
  }

  snapshot(): Snapshot {
    const now = Date.now();
    const { config } = this.#ctx;
    const seen = this.#gather();
    const { live, stage, canary } = this.#picture;
    const history = mergeHistory(
      this.#watchers.flatMap((watcher) => watcher.history),
      HISTORY_LENGTH,
    );
    const warmUps = this.#watchers.flatMap((watcher) => watcher.warmUps);
    const serving = [live, canary > 0 ? stage : undefined].filter((slot) => slot !== undefined);
    return {
      project: config.name,
      target: config.target ?? null,
      now,
      live: live ?? null,
      stage: stage ?? null,
      canary,
      maintenance: this.#maintenance,
      notices: problemsOf(this.#ctx, seen),
      slots: this.#slots(seen, now / 1000),
      hosts: this.#watchers.map(hostOf),
      jobs: jobStatuses(this.#picture, seen).map(jobViewOf),
      charts: this.traffic.charts(serving, now / 1000),
      certificates: seen.flatMap(({ checkup }) => checkup?.certificates ?? []),
      swaps: this.#swaps(history),
      warmUp: warmUps.sort((a, b) => b.at - a.at)[0] ?? null,
      history: history.map(changeOf).reverse(),
    };
  }

  /** Makes one fleet of the hosts that answer. */
  #gather(): Observation[] {
    const { fleet } = this.#ctx;
    fleet.roots = this.#watchers.flatMap(({ root, fault }, index) => root ?? (fault && this.#unread[index]) ?? []);
    fleet.unreachable.clear();
    for (const { host, fault } of this.#watchers) if (fault) fleet.unreachable.set(host.name, fault);
    const { members } = fleet;
    if (members.length > 0) {
      fleet.ledger = newestLedger(members.map(({ state }) => state.ledger));
      this.#picture = fleet.state;
      this.#maintenance = fleet.leader?.state.maintenance ?? false;
    }
    return this.#watchers.flatMap(({ root, sightings, change, settled, evidence }) => {
      if (!root || !settled || !members.includes(root)) return [];
      const presences = new Map(sightings.map(({ pool, presence }) => [pool.slot, presence]));
      return [
        { root, presences, change, front: undefined, traffic: undefined, ...evidence.of(this.#ctx.config, root) },
      ];
    });
  }

  #slots(seen: Observation[], now: number): SlotView[] {
    const { builds, active, ledger } = this.#picture;
    const apps = seen.filter(({ root }) => root.has("app"));
    return [...builds.values()].map(({ name, id, revision, subject, created, by }) => {
      const minute = this.traffic.recent(id, 60, now);
      return {
        name,
        id,
        role: roleOf(this.#picture, name),
        active: active.has(name),
        warm: apps.length > 0 && apps.every(({ presences }) => presences.get(name)?.warm),
        bad: ledger.marks[id]?.bad !== undefined,
        revision,
        subject: subject ?? "",
        created: Date.parse(created),
        by,
        rate: this.traffic.isCurrent(now) ? this.traffic.recent(id, 10, now).requests / 10 : null,
        requests: minute.requests,
        errors: minute.errors,
        p99: minute.percentile(0.99),
      };
    });
  }

  /** The history hears of a swap only when its command ends, which for a deploy is after the watch. */
  #swaps(history: HistoryEntry[]): Swap[] {
    const recorded = history.flatMap(({ cutovers }) => cutovers.map(({ at, to }) => ({ at: Date.parse(at), to })));
    const { builds, ledger } = this.#picture;
    const to = [...builds.values()].find(({ id }) => id === ledger.cutover?.id)?.name;
    const at = Date.parse(ledger.cutover?.at ?? "");
    return to === undefined || recorded.some((swap) => swap.at >= at) ? recorded : [...recorded, { at, to }];
  }
}

function roleOf({ live, stage, canary }: FleetState, slot: string): Role | null {
  if (slot === live) return "live";
  if (slot !== stage) return null;
  return canary > 0 ? "canary" : "staged";
}

function hostOf({ host, state, heard, root, sightings }: Watcher): HostView {
  return {
    name: host.name,
    roles: host.roles,
    state,
    heard,
    live: root?.state.live ?? null,
    stage: root?.state.stage ?? null,
    pools: state === "up" ? sightings.map(({ pool }) => pool) : [],
  };
}

function changeOf({ at, by, command, outcome, ms, slot, revision, message, evidence }: HistoryEntry): Change {
  const first = message?.split("\n")[0] ?? null;
  return {
    at: Date.parse(at),
    by,
    command,
    outcome,
    ms,
    slot: slot ?? null,
    revision: revision ?? null,
    message: first,
    evidence: evidence ?? null,
  };
}
