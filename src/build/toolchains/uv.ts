import { tomlIn } from "../../config/toolchains/files.ts";
import { pyprojectIn } from "../../config/toolchains/python.ts";
import { FOR_PRODUCTION, type LockTool, locked, unconditional } from "./locked.ts";
import type { Project, Toolchain } from "./toolchain.ts";

export function uv(project: Project): Toolchain {
  const { files, folder, top, lock } = project;
  const manifest = pyprojectIn(files, folder);
  const named = (flag: string, table: object = {}): string[] =>
    FOR_PRODUCTION.filter((name) => name in table).flatMap((name) => [flag, name]);
  const chosen = [
    "--no-dev",
    ...named("--group", manifest["dependency-groups"]),
    ...named("--extra", manifest.project?.["optional-dependencies"]),
  ];
  const packages = tomlIn<{ package: LockTool["packages"] }>(files, top, "uv.lock").package ?? [];
  return locked(project, (venv) => ({
    program: "uv",
    manifest: "pyproject.toml",
    refresh: "uv lock",
    checks: [
      // To uv, a lock is out of date on a host that has a mirror in place of the lock's own index.
      {
        words: ["uv", "lock", "--check", "--offline"],
        unset: ["UV_.*(INDEX|INDEX_URL|FIND_LINKS|CONFIG_FILE)"],
        env: { XDG_CONFIG_HOME: "/nonexistent", XDG_CONFIG_DIRS: "/nonexistent" },
      },
      { words: ["uv", "lock", "--check"] },
    ],
    stale: /needs to be updated/,
    // Its hard links into its cache would let a build step change other builds.
    install: ["uv", "sync", ...(lock ? ["--frozen"] : []), ...chosen, "--link-mode", "copy", "--compile-bytecode"],
    export: ["uv", "export", "--frozen", "--quiet", ...chosen],
    env: {
      UV_PROJECT_ENVIRONMENT: venv,
      UV_PYTHON: `${venv}/bin/python`,
      UV_PYTHON_DOWNLOADS: "never",
      UV_NO_PROGRESS: "1",
      NO_COLOR: "1",
    },
    unset: ["UV_(FROZEN|LOCKED|PROJECT|WORKING_DIR.*|MANAGED_PYTHON|PYTHON_PREFERENCE)"],
    packages,
    required: Object.keys(manifest.tool?.uv ?? {}).some((key) => /^(override|exclude)-dependencies$/.test(key))
      ? []
      : unconditional(manifest.project?.dependencies),
    later:
      'export UV_PROJECT_ENVIRONMENT="$slots_build/venv" UV_PYTHON="$slots_build/venv/bin/python" UV_NO_SYNC=1 UV_LINK_MODE=copy',
  }));
}
