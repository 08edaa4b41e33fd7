import { sh } from "../host/quote.ts";
import { ACCESS_LOG } from "../state/logs.ts";
import type { Site } from "../state/site.ts";

/** Requests that were alike: the same second, slot, outcome and time taken. */
export interface Batch {
  /** Since 1970. */
  second: number;
  slot: string;
  failed: boolean;
  ms: number;
  count: number;
}

/** How far back in the log a first read begins. */
const MOST_BYTES = 8_000_000;
const REQUEST = /^\d{10}\.\d{3}\t(?:live|stage)\t[a-z]{1,3}\t\d{3}\t\d+\.\d{3}$/;

/** Folds log lines into batches. Under load most lines are alike, so each is only counted, and few are parsed. */
export function foldRequests(text: string): Batch[] {
  const alike = new Map<string, { line: string; count: number }>();
  for (let start = 0, end = text.indexOf("\n"); end >= 0; start = end + 1, end = text.indexOf("\n", start)) {
    if (end - start < 28) continue;
    const key = text.slice(start, start + 11) + text.slice(start + 14, end);
    const known = alike.get(key);
    if (known) known.count++;
    else alike.set(key, { line: text.slice(start, end), count: 1 });
  }
  return [...alike.values()].flatMap(({ line, count }) => {
    if (!REQUEST.test(line)) return [];
    const [at = "", , slot = "", status, seconds] = line.split("\t");
    const ms = Math.round(Number(seconds) * 1000);
    return [{ second: Number.parseInt(at, 10), slot, failed: Number(status) >= 500, ms, count }];
  });
}

/** Follows one proxy's access log, across rotations and lost connections. */
export class RequestLog {
  #site: Site | undefined;
  #inode: string = "";
  #offset: number = 0;
  /** Seconds by which our clock is ahead of the proxy's. */
  #skew: number = 0;

  /** The requests that reached a slot since the last call, by our clock. Those of slots itself are left out. */
  async read(site: Site): Promise<Batch[]> {
    const open = sh`slots_follow ${ACCESS_LOG} ${MOST_BYTES} ${this.#inode} ${this.#offset}`;
    if (site !== this.#site) await this.#run(site, open);
    this.#site = site;
    const batches = foldRequests(await this.#run(site, sh`slots_requests ${ACCESS_LOG} ${MOST_BYTES}`));
    for (const batch of batches) batch.second += this.#skew;
    return batches;
  }

  async #run(site: Site, script: string): Promise<string> {
    const { stdout } = await site.host.callInShell(script);
    const end = stdout.slice(-200);
    const [, offset] = /^offset (\d+)$/m.exec(end) ?? [];
    const [, inode, clock] = /^opened (\d+) (\d+)$/m.exec(end) ?? [];
    if (offset !== undefined) this.#offset = Number(offset);
    if (inode !== undefined) {
      if (inode !== this.#inode || offset !== undefined) this.#offset = 0;
      this.#inode = inode;
      // A difference as small as a slow answer is no reason to move anything.
      const skew = Math.round((Date.now() - Number(clock)) / 1000);
      this.#skew = Math.abs(skew) < 2 ? 0 : skew;
    }
    return stdout;
  }
}
