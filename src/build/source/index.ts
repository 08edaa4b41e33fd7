import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { filesAt, type ProjectFiles } from "../../config/toolchains/files.ts";
import type { Config } from "../../config/types.ts";
import type { RootShell } from "../../host/root-shell.ts";
import { UsageError } from "../../util/errors.ts";
import { throwIfCancelled } from "../../util/wait.ts";
import { readCheckout } from "./checkout.ts";
import { ancestorsOf, onDisk, type RawName, rawName, readable, type Tree } from "./entry.ts";
import { type FolderState, readFolder } from "./folder.ts";
import { gapsInTree } from "./gaps.ts";
import type { Lineage } from "./lineage.ts";
import { Sender, type SendOptions, type Sent } from "./send.ts";

export interface Source extends Lineage {
  /** The short commit id, with `-dirty` when the folder has changes. Outside git, a short hash of the content. */
  revision: string;
  /** The first line of the commit's message. */
  subject: string | undefined;
  /** A sentence for each way in which the source is not whole. */
  gaps: string[];
  /** The links that lead to nothing that is sent. A build may yet make it. */
  dangling: string[];
  /** Whether a build will have this file or folder in its app. */
  has(path: string): boolean;
  /** The app's folder among the files: `source.path`, or ".". */
  app: string;
  files: ProjectFiles;
  /** Differs when the content of one of these files does. */
  digestOf(paths: readonly string[]): string;
  /** Lets the next `sendTo` start sooner. */
  prepare(root: RootShell, signal: AbortSignal | undefined): void;
  /** Creates `builds/SLOT/app`. In a monorepo that is a link into `builds/SLOT/repo`, which holds the whole source. */
  sendTo(root: RootShell, slot: string, options?: SendOptions): Promise<Sent>;
  /** Lets the next build on that host start from a copy of this source. */
  spare(root: RootShell): Promise<void>;
  dispose(): Promise<void>;
}

/** Reads the source on the operator's machine. It touches no host. */
export async function prepareSource(config: Config, signal?: AbortSignal): Promise<Source> {
  throwIfCancelled(signal);
  const { source } = config;
  if ("folder" in source)
    return sourceOf(await readFolder(source.folder, config, signal), config, async (): Promise<void> => {});
  const folder = await mkdtemp(join(tmpdir(), "slots-source-"));
  const dispose = (): Promise<void> => rm(folder, { recursive: true, force: true, maxRetries: 3 });
  try {
    return sourceOf(await readCheckout(source, folder, config, signal), config, dispose);
  } catch (error) {
    await dispose();
    throw error;
  }
}

function sourceOf(
  { tree, revision, subject, lineage, gaps }: FolderState,
  config: Config,
  dispose: () => Promise<void>,
): Source {
  if (tree.entries.size === 0) {
    throw new UsageError("the source has no files to send", { remedy: "Check source, exclude and .gitignore." });
  }
  const app = config.source.path ?? ".";
  if (app !== "." && tree.entries.get(rawName(app))?.kind !== "folder") {
    throw new UsageError(`source.path names ${app}, which is not a folder of the source`, {
      remedy: "Give it from the top of the source, and check exclude and .gitignore.",
    });
  }
  const paths = [...tree.entries.values()].flatMap(({ kind, path }) => (kind === "folder" ? [] : readable(path)));
  const replaced = [...config.shared, config.media?.from ?? [], ...config.templates.map(({ to }) => to)].flat();
  const found = gapsInTree(
    tree,
    replaced.map((path): RawName => rawName(posix.join(app, path).replace(/\/$/, ""))),
  );
  const sender = new Sender(tree, config.source.path);
  return {
    ...lineage,
    revision,
    subject,
    gaps: [...gaps, ...found.gaps],
    dangling: found.dangling.map((link): string => posix.relative(`/${app}`, `/${readable(link)}`)),
    has: (path: string): boolean => holds(tree, posix.join(app, path)),
    app,
    files: filesAt(readable(tree.folder), paths),
    digestOf: (chosen: readonly string[]): string => digestOf(tree, chosen),
    prepare: (root: RootShell, signal: AbortSignal | undefined): void => sender.prepare(root, signal),
    sendTo: (root: RootShell, slot: string, options: SendOptions = {}): Promise<Sent> =>
      sender.sendTo(root, slot, options),
    spare: (root: RootShell): Promise<void> => sender.spare(root),
    dispose,
  };
}

function digestOf({ entries }: Tree, paths: readonly string[]): string {
  const contentOf = (path: string, hops: number): unknown => {
    const entry = entries.get(rawName(path));
    if (entry?.kind !== "link") return entry?.kind === "file" && [entry.hash, entry.mode];
    return [entry.target, hops < 40 && contentOf(posix.join(posix.dirname(path), readable(entry.target)), hops + 1)];
  };
  return createHash("sha256")
    .update(JSON.stringify(paths.map((path) => [path, contentOf(path, 0)])))
    .digest("hex");
}

function holds({ folder, entries }: Tree, path: string): boolean {
  const name = rawName(posix.normalize(path).replace(/(.)\/$/, "$1"));
  if (name === "." || entries.has(name)) return true;
  return (
    ancestorsOf(name).some((above): boolean => entries.get(above)?.kind === "link") && existsSync(onDisk(folder, name))
  );
}
