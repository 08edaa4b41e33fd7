import { jsonIn } from "../../config/toolchains/files.ts";
import { locked } from "./locked.ts";
import type { Project, Toolchain } from "./toolchain.ts";

type Entries = Record<string, { version?: string; markers?: string }>;

export function pipenv(project: Project): Toolchain {
  const entries = Object.entries(
    jsonIn<{ default: Entries }>(project.files, project.top, "Pipfile.lock").default ?? {},
  );
  const isPlain = (entry: object): boolean =>
    "version" in entry && Object.keys(entry).every((key) => ["version", "hashes", "index", "extras"].includes(key));
  return locked(project, () => ({
    program: "pipenv",
    debian: "pipenv",
    manifest: "Pipfile",
    refresh: "pipenv lock",
    checks: [{ words: ["pipenv", "verify"] }],
    stale: /out.of.date/,
    install: ["pipenv", project.lock ? "sync" : "install"],
    export: ["pipenv", "requirements", "--hash"],
    env: { PIPENV_DONT_LOAD_ENV: "1", PIPENV_VERBOSITY: "-1", PIPENV_NOSPIN: "1" },
    unset: ["PIPENV_(IGNORE_VIRTUALENVS|ACTIVE|SYSTEM|VENV_IN_PROJECT|PIPFILE|PYTHON)"],
    packages: entries.map(([name, { version }]) => ({ name, version: version?.replace(/^=+/, "") })),
    required: entries.filter(([, entry]) => isPlain(entry)).map(([name]) => name),
    later: "export PIPENV_VERBOSITY=-1",
  }));
}
