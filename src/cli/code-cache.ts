// Keeps V8's compiled code between runs. Node.js 22 keeps only what is compiled on loading, and Node.js 20 nothing.
import { mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Script } from "node:vm";

export interface Bundle {
  name: string;
  file: string;
  source: string;
  /** Of the source. V8 itself compares only its length. */
  digest: string;
}

interface Cache {
  /** The words of the command lines whose code it holds. */
  words: string[];
  code?: Buffer;
}

const MOST_WORDS = 200;

export function compileCached({ name, file, source, digest }: Bundle, argv: string[]): Script {
  const { XDG_CACHE_HOME, HOME, NODE_DISABLE_COMPILE_CACHE } = process.env;
  const home = XDG_CACHE_HOME || (HOME && join(HOME, ".cache"));
  if (!home || NODE_DISABLE_COMPILE_CACHE) return new Script(source, { filename: file });
  const path = join(home, "build-slots", `code-${process.arch}-${process.version}`, name);
  const cache = read(path, digest);
  const script = new Script(source, { filename: file, cachedData: cache.code });
  const known = script.cachedDataRejected ? [] : cache.words;
  const words = [...new Set([...known, ...wordsOf(argv)])].slice(0, MOST_WORDS);
  if (words.length > known.length) process.once("exit", (code) => code === 0 && write(path, digest, words, script));
  return script;
}

/** Commands, targets and options, without their values. A new one may run code that is not cached yet. */
function wordsOf(argv: string[]): string[] {
  const own = argv.includes("--") ? argv.slice(0, argv.indexOf("--") + 1) : argv;
  return own.flatMap((word) => /^[a-zA-Z_-]{2,24}(?=$|[:=])/.exec(word) ?? []);
}

/** Under sudo, HOME may be another user's: root must neither run that user's code nor leave files there. */
function isOurs(path: string): boolean {
  const stat = statSync(path, { throwIfNoEntry: false });
  return stat ? stat.uid === process.geteuid?.() && (stat.mode & 0o002) === 0 : isOurs(dirname(path));
}

function read(path: string, digest: string): Cache {
  try {
    if (!isOurs(dirname(path)) || !isOurs(path)) return { words: [] };
    const bytes = readFileSync(path);
    const end = bytes.indexOf("\n");
    const [madeFor, size, ...words] = bytes.toString("latin1", 0, end).split(" ");
    const code = bytes.subarray(end + 1);
    return madeFor === digest && Number(size) === code.length ? { words, code } : { words: [] };
  } catch {
    return { words: [] };
  }
}

function write(path: string, digest: string, words: string[], script: Script): void {
  const draft = `${path}.${process.pid}`;
  try {
    if (!isOurs(dirname(path))) return;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const code = script.createCachedData();
    const header = Buffer.from(`${[digest, code.length, ...words].join(" ")}\n`);
    try {
      writeFileSync(draft, Buffer.concat([header, code]), { mode: 0o600, flush: true });
      renameSync(draft, path);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // Without a cache the command only starts more slowly.
  }
}
