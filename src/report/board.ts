import type { SlotsEvent } from "./events.ts";

type Event<Type> = Extract<SlotsEvent, { type: Type }>;

/** One step on one host. */
export interface Lane {
  host: string | undefined;
  state: "started" | "done" | "failed";
  began: number;
  ms: number;
  transfer?: Event<"transfer"> | undefined;
  /** Every reading of a warm-up, or an even choice of them. */
  warming: Event<"warming">[];
  /** The last lines of its output. */
  tail: string[];
}

/** A step on all its hosts, with the steps that are its parts. */
export interface BoardRow {
  title: string;
  lanes: Lane[];
  parts: BoardRow[];
}

const TAIL = 5;
const READINGS = 64;

export function isRunning({ lanes, parts }: BoardRow): boolean {
  return lanes.some(({ state }) => state === "started") || parts.some(isRunning);
}

/** The steps that are not yet written for good. It knows nothing of terminals. */
export class Board {
  tasks: BoardRow[] = [];
  readonly #running: Map<number, { lane: Lane; task: BoardRow }> = new Map();

  /** Gives false for an event that belongs to no running step. */
  take(event: SlotsEvent, now: number): boolean {
    if (event.type === "step") {
      if (event.state === "started") this.#start(event, now);
      else Object.assign(this.#running.get(event.id)?.lane ?? {}, { state: event.state, ms: event.ms });
      if (event.state !== "started") this.#running.delete(event.id);
      return true;
    }
    const lane = this.#innermost(event.host)?.lane;
    if (!lane) return false;
    if (event.type === "transfer") lane.transfer = event;
    else if (event.type === "output")
      lane.tail = event.text.trim() ? [...lane.tail, event.text].slice(-TAIL) : lane.tail;
    else if (event.type !== "warming") return false;
    else if (event.requests > 0 && lane.warming.push(event) > READINGS) {
      lane.warming = lane.warming.filter((_, index) => index % 2 === 0);
    }
    return true;
  }

  /** Takes the steps that have ended off the board. */
  harvest(): BoardRow[] {
    const ended = this.tasks.filter((task) => !isRunning(task));
    this.tasks = this.tasks.filter(isRunning);
    return ended;
  }

  #start({ id, title, host }: Event<"step">, now: number): void {
    const around = this.#innermost(host);
    const siblings = around?.task.parts ?? this.tasks;
    const lane: Lane = { host, state: "started", began: now, ms: 0, warming: [], tail: [] };
    const known = siblings.find((task) => task.title === title && !task.lanes.some((other) => other.host === host));
    const task = known ?? { title, lanes: [], parts: [] };
    if (!known) siblings.push(task);
    task.lanes.push(lane);
    this.#running.set(id, { lane, task });
  }

  #innermost(host: string | undefined): { lane: Lane; task: BoardRow } | undefined {
    return [...this.#running.values()].findLast(({ lane }) => lane.host === host);
  }
}
