import { posix } from "node:path";
import { sourceDir, TOOLS, venvDir } from "../../store/paths.ts";
import { addEnvironment } from "./in-build.ts";
import { python } from "./python.ts";
import type { Tool } from "./python-downloads.ts";
import { keyOf, type Project, staleLock, type Toolchain, warnIfUnlocked } from "./toolchain.ts";

/** Groups and extras of these names are installed beside the main dependencies. */
export const FOR_PRODUCTION = ["prod", "production"];

/** How a Python tool installs its lock. slots_host/virtualenv/lock.py does it. */
export interface LockTool extends Tool {
  manifest: string;
  /** Brings the lock up to date. */
  refresh: string;
  /** The lock is current if one of these passes. Each may unset variables, by pattern, and set others. */
  checks: { words: string[]; unset?: string[]; env?: Record<string, string> }[];
  /** What the tool says of a lock that is not. */
  stale: RegExp;
  install: string[];
  /** It leaves no bytecode, which every build would then compile again. */
  compile?: boolean;
  /** The lock as requirements with hashes, or the command that prints them. */
  listed?: string | undefined;
  export?: string[];
  env: Record<string, string>;
  /** Patterns of the variables that would make it do something else. */
  unset: string[];
  /** Each package of the lock with its version, and the names of those that every system gets. */
  packages: { name?: unknown; version?: unknown }[];
  required: string[];
  /** Lines for the shell, so that the tool uses the build's virtualenv in steps and commands too. */
  later: string;
}

const MANIFESTS = /(^|\/)(pyproject\.toml|(uv|poetry)\.(lock|toml)|Pipfile(\.lock)?|setup\.(py|cfg)|.*\.whl)$/;

/** `describe` is given the absolute path of the virtualenv. */
export function locked(project: Project, describe: (venv: string) => LockTool): Toolchain {
  const { config, source, lock } = project;
  const general = describe("");
  const toolchain = python(config, source, {
    tool: general,
    describe(root, slot, input) {
      warnIfUnlocked(project, input);
      const tool = describe(`${root}/${venvDir(slot)}`);
      const inBuild = (folder: string): string =>
        posix.join(sourceDir({ name: slot, path: config.source.path }), folder);
      const { message, remedy } = staleLock(lock ?? "", tool.manifest, tool.refresh);
      const settings = Object.keys(input.env).filter((name) =>
        /^(UV|POETRY|PIPENV)_.*(GROUP|EXTRA$|DEV|NO_)/.test(name),
      );
      const key = keyOf(project, (path) => MANIFESTS.test(path));
      const details = {
        name: lock ?? tool.manifest,
        folder: inBuild(project.folder),
        top: inBuild(project.top),
        tools: `${root}/${TOOLS}/bin`,
        key: key && [key, project.name, project.folder, settings.map((name) => [name, String(input.env[name])])],
        stale: tool.stale.source,
        outdated: message,
        remedy,
        versions: versionsOf(tool),
        required: tool.required.map(nameOf),
        packages: undefined,
        ...(!lock && { checks: [], listed: undefined, export: undefined }),
      };
      return { requirements: undefined, locked: { ...tool, ...details } };
    },
  });
  return {
    ...toolchain,
    async install(at, input): Promise<void> {
      await toolchain.install?.(at, input);
      await addEnvironment(at, `PATH=$SLOTS_ROOT/${TOOLS}/bin:$PATH\n${general.later}`);
    },
  };
}

/** The names of the requirements that have no marker. */
export function unconditional(requirements: unknown): string[] {
  return (Array.isArray(requirements) ? requirements.map(String) : []).filter((text) => !text.includes(";"));
}

function versionsOf({ packages }: LockTool): Record<string, string[]> {
  const versions = new Map<string, string[]>();
  for (const { name, version } of packages) {
    const key = nameOf(String(name));
    if (typeof version === "string") versions.set(key, [...(versions.get(key) ?? []), version]);
  }
  return Object.fromEntries(versions);
}

function nameOf(requirement: string): string {
  return (/[\w.-]*/.exec(requirement.trim())?.[0] ?? "").replace(/[-_.]+/g, "-").toLowerCase();
}
