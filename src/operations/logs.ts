import { setTimeout as delay } from "node:timers/promises";
import type { Context } from "../engine/context.ts";
import { requireReachable } from "../engine/read.ts";
import { requireOwnRoots } from "../engine/target.ts";
import { LOG_KINDS, type LogKind } from "../model/log-kinds.ts";
import { parseSlot } from "../model/slot.ts";
import { learnSecrets, readPiece } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { readClock } from "../traffic/clock.ts";
import { RefusedError, UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { type LogEntry, type LogSource, sourcesOn } from "./log-sources.ts";

export interface LogLine {
  host: string;
  log: LogKind;
  /** The kind, or for a background process its name. */
  name: string;
  slot: string | null;
  text: string;
}

export interface LogRequest {
  /** By default whichever is live. */
  slot?: string | undefined;
  /** By default all but the Emperor's. */
  kinds?: readonly LogKind[] | undefined;
  /** Of each log. */
  lines?: number | undefined;
  host?: string | undefined;
}

type Found = LogEntry & Omit<LogLine, "text">;

const LINES = 50;
const POLL = 400;
/** Bytes that are read of one log at once: for a line that is asked for, at least, and at most. */
const BYTES = { line: 1000, least: 2_000_000, most: 32_000_000 };

/** The last lines of each log, masked. */
export async function logs(ctx: Context, request: LogRequest = {}): Promise<{ slot: string | null; lines: LogLine[] }> {
  const reader = new LogReader(ctx, request, false);
  const lines = await reader.read();
  return { slot: reader.slot ?? null, lines };
}

/** The last lines, and then each batch of new ones, until the signal. Without a slot it moves on with every swap. */
export async function* followLogs(ctx: Context, request: LogRequest = {}): AsyncGenerator<LogLine[]> {
  const reader = new LogReader(ctx, request, true);
  while (!ctx.signal?.aborted) {
    yield await reader.read();
    await delay(POLL, undefined, ctx.signal ? { signal: ctx.signal } : {}).catch(() => {});
  }
}

class LogReader {
  slot: string | undefined;
  readonly #ctx: Context;
  readonly #request: LogRequest;
  readonly #following: boolean;
  /** By host and file. */
  readonly #offsets: Map<string, number> = new Map();
  /** By host: the builds whose secrets are known. */
  readonly #known: Map<string, string> = new Map();
  #missed: Set<string> = new Set();
  #first: boolean = true;

  constructor(ctx: Context, request: LogRequest, following: boolean) {
    this.#ctx = ctx;
    this.#request = { ...request, slot: request.slot === undefined ? undefined : parseSlot(request.slot) };
    this.#following = following;
  }

  async read(): Promise<LogLine[]> {
    const { config, fleet, report } = this.#ctx;
    const { slot: asked, host, kinds = LOG_KINDS.filter((kind) => kind !== "emperor") } = this.#request;
    const names = fleet.roots.map(({ name }) => name);
    if (host !== undefined && !names.includes(host)) {
      const remedy = didYouMean(host, names) ?? `The hosts are ${names.join(", ")}.`;
      throw new UsageError(`there is no host named ${JSON.stringify(host)}`, { remedy });
    }
    await fleet.read();
    if (this.#first) await requireOwnRoots(this.#ctx);
    const roots = fleet.reachable.filter(({ name }) => name === (host ?? name));
    if (this.#first && roots.length === 0) requireReachable(this.#ctx);
    // After a failed first init nothing is live, and the reason is in the log of slot a.
    const slot = asked ?? fleet.state.live ?? this.slot ?? "a";
    if (!this.#first && slot !== this.slot) report.note(`Build ${slot} is live now.`);
    this.slot = slot;
    const found: Found[][] = [];
    const laidOut = roots.filter(({ state }) => state.format !== undefined);
    await fleet.visit(laidOut, async (root) => {
      const named = asked !== undefined;
      const clock = named && root.has("proxy") ? await readClock(root) : undefined;
      const sources = sourcesOn(config, root, { slot, named, clock });
      found[roots.indexOf(root)] = await this.#readSite(
        root,
        sources.filter(({ kind }) => kinds.includes(kind)),
      );
    });
    for (const [name, { message }] of fleet.unreachable) {
      if (!this.#missed.has(name) && name === (host ?? name)) report.warn(`No logs from ${name}: ${message}`);
    }
    this.#missed = new Set(fleet.unreachable.keys());
    const lines = merged(found.flat());
    if (this.#first && !this.#following && lines.length === 0 && !fleet.state.used.has(slot)) {
      if (asked !== undefined) throw new RefusedError(`there is no build in slot ${slot}, and no log of one`);
      if (laidOut.length === 0) throw new RefusedError("there are no logs yet", { remedy: "Start with: slots init" });
    }
    this.#first = false;
    return lines;
  }

  async #readSite(root: HostRoot, sources: LogSource[]): Promise<Found[]> {
    const { masker } = this.#ctx.report;
    const builds = [...root.state.slots].map(([name, { build }]) => build?.id ?? name).join();
    const [, ...entries] = await Promise.all([
      this.#known.get(root.name) === builds ? undefined : learnSecrets(root, masker),
      ...sources.map((source) => this.#readFile(root, source)),
    ]);
    this.#known.set(root.name, builds);
    return sources.flatMap(({ kind, name, slot }, index) =>
      (entries[index] ?? []).map(({ text, at }) => ({
        host: root.name,
        log: kind,
        name,
        slot,
        text: masker.mask(text),
        at,
      })),
    );
  }

  async #readFile(root: HostRoot, { file, parse }: LogSource): Promise<LogEntry[]> {
    const { lines = LINES } = this.#request;
    const key = `${root.name} ${file}`;
    const offset = this.#offsets.get(key);
    const most = Math.min(BYTES.most, Math.max(BYTES.least, lines * BYTES.line));
    const { from, bytes } = await readPiece(root, file, offset ?? 0, most);
    // A part of a line could hold a part of a secret, which would not be masked.
    const begins = bytes.length < most ? 0 : bytes.indexOf("\n") + 1 || bytes.length;
    const ends = this.#following ? Math.max(begins, bytes.lastIndexOf("\n") + 1) : bytes.length;
    this.#offsets.set(key, from + ends);
    if (offset !== undefined && from > offset) {
      this.#ctx.report.warn(`${file} on ${root.name} grew too fast to follow, so some lines are left out.`);
    }
    const text = bytes.toString("utf8", begins, ends);
    const entries = text
      ? text
          .replace(/\r?\n$/, "")
          .split(/\r?\n/)
          .flatMap((line) => parse(line) ?? [])
      : [];
    return offset === undefined ? entries.slice(Math.max(0, entries.length - lines)) : entries;
  }
}

/** Log by log. nginx's lines are put in order of time; the others have none, and come host by host. */
function merged(found: Found[]): LogLine[] {
  let time = 0;
  const timed = found.map(({ at, ...line }, index) => {
    const before = found[index - 1];
    // A line without a time stays behind the one before it.
    time = at ?? (before?.host === line.host && before.log === line.log ? time : 0);
    return { line, time, rank: LOG_KINDS.indexOf(line.log) };
  });
  return timed.sort((a, b) => a.rank - b.rank || a.time - b.time).map(({ line }) => line);
}
