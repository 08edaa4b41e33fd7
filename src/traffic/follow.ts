import { sh } from "../host/quote.ts";
import { ACCESS_LOG } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { buildOf, type Clock, readClock } from "./clock.ts";
import { HIT_FIELDS, type Hit, isAbandoned, isError, type Ports, parseHit, portsOfSlots } from "./line.ts";

/** Requests that were alike: the same second, slot, outcome and time taken. */
export interface Batch {
  /** Since 1970. */
  second: number;
  side: Hit["side"];
  slot: string;
  /** The id of the build that answered, unless it has left its slot. */
  build?: string | undefined;
  failed: boolean;
  abandoned: boolean;
  ms: number;
  stream: boolean;
  count: number;
}

/** How far back in the log a first read begins. */
const MOST_BYTES = 8_000_000;
const NEWLINE = 10;

/** A line's place in the log, and how many lines were like it. */
interface Kind {
  start: number;
  length: number;
  count: number;
}

/** The next byte that tells lines apart: the milliseconds of the time stamp do not. */
function after(index: number): number {
  return index === 10 ? 14 : index + 1;
}

/**
 * Folds log lines into batches. Under load most lines are alike, so they are counted as bytes and few are parsed.
 * Making a string of each would cost a small site a hundredth of its throughput.
 */
export function foldRequests(log: Buffer, ports?: Ports): Batch[] {
  const kinds: Kind[] = [];
  const latest = new Map<number, Kind>();
  for (let start = 0, end = 0; start < log.length; start = end + 1) {
    let hash = 0;
    for (end = start; end < log.length && log[end] !== NEWLINE; end++) {
      if (end - start < 11 || end - start > 13) hash = (Math.imul(hash, 31) + (log[end] ?? 0)) & 0xfffffff;
    }
    let kind = latest.get(hash);
    if (kind?.length !== end - start || !isLike(log, start, kind)) {
      kind = { start, length: end - start, count: 0 };
      kinds.push(kind);
      latest.set(hash, kind);
    }
    kind.count++;
  }
  return kinds.flatMap(({ start, length, count }) => {
    const hit = parseHit(log.toString("latin1", start, start + length), ports);
    if (!hit) return [];
    const { at, side, slot, ms, stream } = hit;
    return [
      {
        second: Math.floor(at / 1000),
        side,
        slot,
        failed: isError(hit),
        abandoned: isAbandoned(hit),
        ms,
        stream,
        count,
      },
    ];
  });
}

function isLike(log: Buffer, start: number, kind: Kind): boolean {
  for (let index = 0; index < kind.length; index = after(index)) {
    if (log[start + index] !== log[kind.start + index]) return false;
  }
  return true;
}

/** Follows one proxy's access log, across rotations and lost connections. */
export class RequestLog {
  #root: HostRoot | undefined;
  #inode: string = "";
  #offset: number = 0;
  /** Seconds by which our clock is ahead of the proxy's. */
  #skew: number = 0;
  #known: { builds: string; clock: Clock } | undefined;

  /** The requests that reached a slot since the last call, by our clock. Those of slots itself are left out. */
  async read(root: HostRoot): Promise<Batch[]> {
    const open = sh`slots_follow ${ACCESS_LOG} ${MOST_BYTES} ${this.#inode} ${this.#offset}`;
    if (root !== this.#root) await this.#run(root, open);
    this.#root = root;
    const log = await this.#run(root, sh`slots_requests ${ACCESS_LOG} ${MOST_BYTES} ${HIT_FIELDS}`);
    const batches = foldRequests(log, portsOfSlots(root.state.slots));
    const clock = await this.#clock(root);
    for (const batch of batches) {
      batch.build = buildOf(clock, { slot: batch.slot, at: batch.second * 1000 + 999 });
      batch.second += this.#skew;
    }
    return batches;
  }

  /** It costs two processes, so it is read only when the builds have changed. */
  async #clock(root: HostRoot): Promise<Clock> {
    const builds = [...root.state.slots.values()].map(({ build }) => build?.id).join();
    if (this.#known?.builds !== builds) this.#known = { builds, clock: await readClock(root) };
    return this.#known.clock;
  }

  async #run(root: HostRoot, script: string): Promise<Buffer> {
    const { stdout, bytes } = await root.host.callInShell(script);
    const end = stdout.slice(-200);
    const [, offset] = /^offset (\d+)$/m.exec(end) ?? [];
    const [, inode, clock] = /^opened (\d+) (\d+)$/m.exec(end) ?? [];
    if (offset !== undefined) this.#offset = Number(offset);
    if (inode !== undefined) {
      if (inode !== this.#inode || offset !== undefined) this.#offset = 0;
      this.#inode = inode;
      // A difference as small as a slow answer is no reason to move anything.
      const skew = Math.floor(Date.now() / 1000) - Number(clock);
      this.#skew = Math.abs(skew) < 2 ? 0 : skew;
    }
    return bytes;
  }
}
