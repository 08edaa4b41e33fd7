/**
 * A file name as its raw bytes, one character a byte. Names need not be valid UTF-8, and an ordinary string would
 * lose those that are not.
 */
export type RawName = string;

/** One thing in the source. `path` is relative to the source folder, which is itself "". */
export type Entry =
  | { kind: "folder"; path: RawName; mode: number }
  | { kind: "link"; path: RawName; target: RawName }
  | { kind: "file"; path: RawName; mode: number; size: number; hash: string; standIn?: number | undefined };

export type FileEntry = Extract<Entry, { kind: "file" }>;

/** The source, as it was when it was read. A folder comes before what it holds. */
export interface Tree {
  folder: RawName;
  entries: Map<RawName, Entry>;
  /** Seconds since 1970. Files that are sent get this time, so that it is the same on every host. */
  time: number;
}

const NOT_ASCII = /[\u0080-\uffff]/;

export function rawName(text: string): RawName {
  return Buffer.from(text).toString("latin1");
}

export function bytesOf(name: RawName): Buffer {
  return Buffer.from(name, "latin1");
}

export function readable(name: RawName): string {
  return NOT_ASCII.test(name) ? bytesOf(name).toString() : name;
}

/** The path to give to `node:fs`. */
export function onDisk(folder: RawName, path: RawName): string | Buffer {
  const whole = `${folder}/${path}`;
  return NOT_ASCII.test(whole) ? bytesOf(whole) : whole;
}

export function parentOf(path: RawName): RawName {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}

/** The folders above `path`, nearest first, without the source folder. */
export function ancestorsOf(path: RawName): RawName[] {
  const found: RawName[] = [];
  for (let parent = parentOf(path); parent !== ""; parent = parentOf(parent)) found.push(parent);
  return found;
}

/** The mode in the host's mirror, which the SSH user must always be able to read and update. */
export function mirrorMode(entry: Entry): number {
  if (entry.kind === "link") return 0o777;
  return entry.mode | (entry.kind === "folder" ? 0o700 : 0o400);
}
