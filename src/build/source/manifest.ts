import { ancestorsOf, bytesOf, type Entry, parentOf, type RawName, type Tree } from "./entry.ts";

/** What a mirror holds: for each path, a text that differs whenever the thing does. */
export type Manifest = ReadonlyMap<RawName, string>;

export interface Changes {
  /** Paths to delete from the mirror first. */
  remove: RawName[];
  /** What is new or different, with the folders that hold it. A folder comes before its contents. */
  send: Entry[];
}

function signature(entry: Entry): string {
  if (entry.kind === "link") return `l${entry.target}`;
  return entry.kind === "folder" ? `d${entry.mode}` : `f${entry.mode} ${entry.hash}`;
}

export function manifestOf({ entries }: Tree): Buffer {
  return bytesOf(Array.from(entries.values(), (entry): string => `${entry.path}\0${signature(entry)}\0`).join(""));
}

export function parseManifest(bytes: Buffer): Manifest {
  const fields = bytes.toString("latin1").split("\0");
  const manifest = new Map<RawName, string>();
  for (let at = 0; at + 1 < fields.length; at += 2) manifest.set(fields[at] as RawName, fields[at + 1] as string);
  return manifest;
}

export function changesSince(held: Manifest, { entries }: Tree): Changes {
  const send = new Map<RawName, Entry>();
  const remove = new Set<RawName>();
  for (const entry of entries.values()) {
    const before = held.get(entry.path);
    if (before === signature(entry)) continue;
    const staysFolder = entry.kind === "folder" && before?.startsWith("d");
    if (before !== undefined && !staysFolder) remove.add(entry.path);
    for (const parent of ancestorsOf(entry.path).reverse()) send.set(parent, entries.get(parent) as Entry);
    send.set(entry.path, entry);
  }
  for (const path of held.keys()) if (!entries.has(path)) remove.add(path);
  return { remove: [...remove].filter((path): boolean => !remove.has(parentOf(path))), send: [...send.values()] };
}
