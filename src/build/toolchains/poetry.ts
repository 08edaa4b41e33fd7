import { posix } from "node:path";
import { tomlIn } from "../../config/toolchains/files.ts";
import { pyprojectIn } from "../../config/toolchains/python.ts";
import { FOR_PRODUCTION, locked, unconditional } from "./locked.ts";
import type { Project, Toolchain } from "./toolchain.ts";

interface Package {
  name: string;
  version: string;
  optional?: boolean;
  groups?: string[];
  markers?: string | Record<string, string>;
  files?: { hash: string }[];
  source?: { type: string };
}

export function poetry(project: Project): Toolchain {
  const { files, folder } = project;
  const manifest = pyprojectIn(files, folder);
  const { dependencies = {}, group = {} } = manifest.tool?.poetry ?? {};
  const groups = ["main", ...FOR_PRODUCTION.filter((name) => name in { ...group, ...manifest["dependency-groups"] })];
  const packages = tomlIn<{ package: Package[] }>(files, folder, "poetry.lock").package ?? [];
  const plain = Object.keys(dependencies).filter((name) => name !== "python" && typeof dependencies[name] === "string");
  // Poetry fails on a project that it cannot install itself, as most sites are. They run from their folder.
  const hasSrc = files.paths.some((path) => path.startsWith(posix.join(folder, "src/")) && path.endsWith(".py"));
  const isPackage =
    hasSrc ||
    /^\[(project|tool\.poetry)\.scripts\]|^packages *=/m.test(files.read(posix.join(folder, "pyproject.toml")));
  const install = ["poetry", "install", "--no-interaction", "--no-ansi", "--only", groups.join(",")];
  return locked(project, (venv) => ({
    program: "poetry",
    debian: "python3-poetry",
    least: packages.some((one) => one.groups) ? 2 : 1,
    manifest: "pyproject.toml",
    refresh: "poetry lock",
    // The one check that every version has. Older ones only warn.
    checks: [{ words: [...install, "--no-root", "--dry-run"] }],
    stale: /changed significantly|is not consistent with|not up to date with/,
    install: isPackage ? install : [...install, "--no-root"],
    compile: true,
    ...(!isPackage && {
      listed: requirementsOf(packages, groups),
      export: ["poetry", "export", "--only", groups.join(",")],
    }),
    env: {
      // A virtualenv that Poetry has on record for this path would win over the active one.
      POETRY_VIRTUALENVS_PATH: `${venv}/.poetry`,
      PYTHON_KEYRING_BACKEND: "keyring.backends.null.Keyring",
    },
    unset: [],
    packages,
    required: manifest.project?.dependencies ? unconditional(manifest.project.dependencies) : plain,
    later: "",
  }));
}

/** Poetry 2 has no export of its own, but its locks say who needs each package. */
function requirementsOf(packages: Package[], groups: string[]): string | undefined {
  if (packages.some((one) => !one.groups || (one.source && one.source.type !== "legacy"))) return undefined;
  return packages
    .flatMap(({ name, version, optional, markers = {}, files = [], groups: own = [] }) => {
      const wanted = own.filter((group) => groups.includes(group));
      if (optional || wanted.length === 0) return [];
      const conditions = wanted.map((group) => (typeof markers === "string" ? markers : markers[group]));
      const marker = conditions.every(Boolean) ? ` ; (${conditions.join(") or (")})` : "";
      return `${name}==${version}${marker}${files.map(({ hash }) => ` --hash=${hash}`).join("")}`;
    })
    .join("\n");
}
