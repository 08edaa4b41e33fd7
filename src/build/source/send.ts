import { posix } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import type { RunOptions } from "../../host/host.ts";
import { sh } from "../../host/quote.ts";
import { failureOf } from "../../host/result.ts";
import type { RootShell } from "../../host/root-shell.ts";
import { ignore } from "../../host/timing.ts";
import { appDir, realAppDir, slotDir, sourceDir } from "../../store/paths.ts";
import { hostProgram } from "../../util/package.ts";
import { Reader } from "./content.ts";
import { copyScripts } from "./copy-plan.ts";
import { bytesOf, type Entry, mirrorMode, readable, type Tree } from "./entry.ts";
import { changesSince, type Manifest, manifestOf, parseManifest } from "./manifest.ts";
import { endOfArchive, header, padding, wholeFile } from "./tar.ts";

export interface SendOptions {
  signal?: AbortSignal | undefined;
  /** Counts the content of the files that are sent. */
  onProgress?: ((sentBytes: number, totalBytes: number) => void) | undefined;
}

export interface Sent {
  /** Files and links in the build. */
  files: number;
  /** How many of them crossed the connection. */
  sent: number;
  /** All that crossed it, in both directions. */
  bytes: number;
  /** The files that grew meanwhile, and were sent as they had been. */
  grown: string[];
}

interface Mirror {
  /** Names the state that `manifest` describes. Empty when the host has no mirror that can be trusted. */
  stamp: string;
  manifest: Manifest;
  bytes: number;
}

/** Small pieces are joined up to this size, since each write to a connection has a cost of its own. */
const WRITE_SIZE = 128 * 1024;

/** A tree with fewer entries is copied in a few milliseconds. */
const WORTH_A_SPARE = 500;

/** Sends one tree to any number of hosts, also at once. */
export class Sender {
  readonly #tree: Tree;
  readonly #app: string | undefined;
  readonly #asked: Map<RootShell, Promise<Mirror>> = new Map();
  readonly #sentTo: Set<RootShell> = new Set();
  #closing: Promise<Buffer[]> | undefined;

  /** `app` is the app's folder, if the tree is a monorepo. */
  constructor(tree: Tree, app?: string) {
    this.#tree = tree;
    this.#app = app;
  }

  /** Asks what the host has already, ahead of `sendTo`. A failure shows there. */
  prepare(root: RootShell, signal: AbortSignal | undefined): void {
    const asking = readMirror(root, signal);
    asking.catch(ignore);
    this.#asked.set(root, asking);
  }

  /** Has a host that got the tree copy it for its next build, in a process that does not hold the root's lock. */
  async spare(root: RootShell): Promise<void> {
    if (!this.#sentTo.has(root) || this.#tree.entries.size < WORTH_A_SPARE) return;
    const script = `${hostProgram("shell/source.sh")}\nmake_spare`;
    await root.call(sh`setsid -f nice sh -c ${script} </dev/null >/dev/null 2>&1 9>&- 4>&-`);
  }

  async sendTo(root: RootShell, slot: string, options: SendOptions): Promise<Sent> {
    const asking = this.#asked.get(root) ?? readMirror(root, options.signal);
    this.#asked.delete(root);
    this.#closing ??= closingMembers(this.#tree);
    const [mirror, closing] = await Promise.all([asking, this.#closing]);
    const { remove, send } = changesSince(mirror.manifest, this.#tree);
    const removal = wholeFile("remove", bytesOf(remove.map((path): string => sh`rm -rf ${`./${path}`}\n`).join("")));
    const upload = new Upload(this.#tree, options);
    const input = Readable.from(upload.archive(send, [...removal, ...closing]), { objectMode: false });
    const build = { name: slot, path: this.#app };
    const target = posix.relative(slotDir(slot), realAppDir(build));
    const link = this.#app ? sh`\nln -s ${target} "$root"/${appDir(slot)}` : "";
    try {
      await onMirror(root, sh`receive ${mirror.stamp} ${sourceDir(build)}` + link, { input, signal: options.signal });
    } catch (error) {
      throw upload.error ?? error;
    } finally {
      input.destroy();
    }
    this.#sentTo.add(root);
    const count = (entries: Entry[]): number => entries.filter((entry): boolean => entry.kind !== "folder").length;
    return {
      files: count([...this.#tree.entries.values()]),
      sent: count(send),
      bytes: mirror.bytes + upload.bytes,
      grown: upload.grown,
    };
  }
}

/** The end of every host's archive. The manifest is last: the host takes it as proof that the rest is whole. */
async function closingMembers(tree: Tree): Promise<Buffer[]> {
  const packing = promisify(gzip)(manifestOf(tree), { level: 1 });
  const scripts = Object.entries(copyScripts(tree)).flatMap(([name, text]): Buffer[] => wholeFile(name, bytesOf(text)));
  return [...scripts, ...wholeFile("manifest", await packing), endOfArchive()];
}

async function readMirror(root: RootShell, signal: AbortSignal | undefined): Promise<Mirror> {
  // A result keeps only the end of long output, and a large source has a long manifest.
  const stdout = new PassThrough();
  const [reply] = await Promise.all([buffer(stdout), onMirror(root, "describe", { stdout, signal })]);
  const end = reply.indexOf("\n");
  try {
    const manifest = parseManifest(await promisify(gunzip)(reply.subarray(end + 1)));
    return { stamp: reply.toString("latin1", 0, end), manifest, bytes: reply.length };
  } catch {
    return { stamp: "", manifest: new Map(), bytes: reply.length };
  }
}

async function onMirror(root: RootShell, command: string, options: RunOptions): Promise<void> {
  const result = await root.run(`${hostProgram("shell/source.sh")}\n${command}`, {
    ...options,
    check: false,
  });
  if (result.code === 0) return;
  // tar's last line only says that it gives up, and a write that the disk cut short names no cause.
  const stderr = result.stderr
    .replace(/^tar: (Exiting with failure|Error is not recoverable).*\n/gm, "")
    .replace(/Wrote only \d+ of \d+ bytes/, "No space left on device");
  const failure = failureOf({ ...result, stderr }, root.host.name);
  failure.message = `cannot copy the source to ${root.path}: ${failure.message}`;
  throw failure;
}

class Upload {
  bytes: number = 0;
  /** Why the archive stops short. The host then refuses it, but can only say that it is not whole. */
  error: unknown;
  readonly #tree: Tree;
  readonly #reader: Reader;
  readonly #options: SendOptions;

  constructor(tree: Tree, options: SendOptions) {
    this.#tree = tree;
    this.#reader = new Reader(tree.folder, options.signal);
    this.#options = options;
  }

  get grown(): string[] {
    return this.#reader.grown.map(readable);
  }

  async *archive(entries: Entry[], closing: Buffer[]): AsyncGenerator<Buffer> {
    let waiting: Buffer[] = [];
    let written = 0;
    try {
      for (const piece of this.#pieces(entries, closing)) {
        waiting.push(piece);
        this.bytes += piece.length;
        if (this.bytes - written < WRITE_SIZE) continue;
        yield waiting.length === 1 ? piece : Buffer.concat(waiting);
        waiting = [];
        written = this.bytes;
        if (this.#reader.overdue) await this.#reader.pause();
      }
      yield Buffer.concat(waiting);
    } catch (error) {
      this.error = error;
    }
  }

  *#pieces(entries: Entry[], closing: Buffer[]): Generator<Buffer> {
    const sizeOf = (entry: Entry): number => (entry.kind === "file" ? entry.size : 0);
    const total = entries.reduce((sum: number, entry: Entry): number => sum + sizeOf(entry), 0);
    const { time } = this.#tree;
    let done = 0;
    yield header({ kind: "folder", name: "tree", mode: 0o755, size: 0, time });
    for (const entry of entries) {
      yield header({ ...entry, name: `tree/${entry.path}`, mode: mirrorMode(entry), size: sizeOf(entry), time });
      if (entry.kind !== "file") continue;
      for (const chunk of this.#reader.content(entry)) {
        yield chunk;
        done += chunk.length;
        this.#options.onProgress?.(done, total);
      }
      yield padding(entry.size);
    }
    yield* closing;
  }
}
