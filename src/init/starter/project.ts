import { type Dirent, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Invalid } from "../../config/problems.ts";
import type { Parse } from "../../config/schema/values.ts";
import type { PythonEntry } from "../../config/server-command.ts";
import { readText } from "../../config/text.ts";
import { detectToolchains, type Found, filesIn, monorepoOf, type ProjectFiles } from "../../config/toolchains/index.ts";
import { UsageError } from "../../util/errors.ts";

/** What a detector makes of a project. */
export interface Starter {
  kind: string;
  app: Record<string, unknown>;
  /** How to load the app in order to ask it, where its command does not tell. */
  entry?: PythonEntry | undefined;
  build: string[];
  migrate?: string[] | undefined;
  background?: Record<string, Background> | undefined;
  shared: string[];
  exclude?: string[] | undefined;
  static?: { url: string; from?: string | undefined } | undefined;
  health: string;
  /** What the user should know or do next. */
  notes: string[];
  /** What is unfit for production as it stands. */
  warnings?: string[] | undefined;
}

export type Background = string | { command: string; singleton: true };

const SKIPPED = /^(\.|(node_modules|__pycache__|site-packages|tests?|docs?|examples?|builds?|dist|vendor)$)/;
const DEEPEST = 4;
const MOST_FILES = 5000;

/** A project's files, which are only read: nothing in them is run. */
export class AppFolder {
  /** Where slots.yaml is. */
  readonly home: string;
  readonly folder: string;
  /** Relative paths, the shallowest first. */
  readonly files: string[] = [];
  readonly virtualenvs: string[] = [];
  /** Set when the app needs more of its repository than its own folder. */
  readonly source: { folder?: string; path: string } | undefined;
  readonly sourceFiles: ProjectFiles;
  readonly toolchains: Found[];
  readonly #texts = new Map<string, string>();

  constructor(home: string, part?: string) {
    const folder = join(home, part ?? "");
    this.home = home;
    this.folder = folder;
    this.source = part ? { path: part } : monorepoOf(folder);
    this.sourceFiles = filesIn(join(home, this.source?.folder ?? "."));
    this.toolchains = detectToolchains(this.sourceFiles, this.source?.path);
    const queue = [""];
    for (const parent of queue) {
      if (this.files.length > MOST_FILES) break;
      for (const entry of entriesIn(join(folder, parent))) {
        const path = join(parent, entry.name);
        if (entry.isFile()) this.files.push(path);
        else if (this.has(join(path, "pyvenv.cfg"))) this.virtualenvs.push(path);
        else if (entry.isDirectory() && !SKIPPED.test(entry.name) && path.split("/").length < DEEPEST) queue.push(path);
      }
    }
  }

  has(path: string): boolean {
    return existsSync(join(this.folder, path));
  }

  /** Its own modules, without tests. */
  get pythonFiles(): string[] {
    return this.files.filter((file) => /^([a-z_][\w-]*\/)*(?!test_|conftest|tests\.py)[\w-]+\.py$/i.test(file));
  }

  /** Without its comment lines. A file that cannot be read tells nothing, so it counts as empty. */
  text(path: string): string {
    let text = this.#texts.get(path);
    try {
      text ??= readText(join(this.folder, path), "the file").replace(/^[ \t]*(#|\/\/).*\n?/gm, "");
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      text = "";
    }
    this.#texts.set(path, text);
    return text;
  }
}

function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch {
    return [];
  }
}

/** A value from the user's code, if slots.yaml would accept it. */
export function accepted<T>(parse: Parse<T>, text: string | undefined): T | undefined {
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    if (error instanceof Invalid) return undefined;
    throw error;
  }
}

/** The route that is safest to request many times. */
export function healthRoute(routes: string[]): string | undefined {
  const plain = routes.filter(
    (route) => /^\/[\w./-]*$/.test(route) && !/logout|delete|remove|reset|stream/.test(route),
  );
  const meant = plain.find((route) => /\/_?(health\w*|ping|up|ready\w*|livez)\/?$/.test(route));
  return meant ?? plain.find((route) => route === "/") ?? plain[0];
}

/** The SQLite files that exist or that `sources` name, relative to the project. */
export function sqliteFiles(project: AppFolder, sources: string[]): string[] {
  const present = project.files.filter((path) => /\.(sqlite3?|db)$/.test(path) && !path.endsWith("Thumbs.db"));
  const named = sources.flatMap((source) =>
    project
      .text(source)
      .split("\n")
      .filter(
        (line) => line.length < 500 && /sqlite|connect\(|database|\bdb/i.test(line) && !/instance_path/.test(line),
      )
      .flatMap((line) => {
        const name = /["'](?:sqlite[\w+]*:\/\/\/)?(\w[\w./-]*|\.\/[\w./-]+)\.(sqlite3?|db)["']/.exec(line);
        if (!name || /\b(import|require)\b/.test(line)) return [];
        const besideSource = /__file__|__dirname|root_path|base_?dir/i.test(line);
        return [join(besideSource ? join(source, "..") : "", `${name[1]}.${name[2]}`)];
      }),
  );
  return [...present, ...named.filter((path) => !present.some((file) => file.endsWith(`/${path}`)))];
}
