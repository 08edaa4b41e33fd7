import { posix } from "node:path";
import { parse } from "smol-toml";
import { pyprojectIn } from "../../config/toolchains/python.ts";
import { messageOf, UsageError } from "../../util/errors.ts";
import { FOR_PRODUCTION } from "./locked.ts";
import { python } from "./python.ts";
import { type Project, type Toolchain, warnIfUnlocked } from "./toolchain.ts";

/** A pyproject.toml without a lock, which pip installs. */
export function pyproject(project: Project): Toolchain {
  return python(project.config, project.source, {
    describe(_root, _slot, input) {
      warnIfUnlocked(project, input);
      return { requirements: "pyproject.toml", listed: requirementsOf(project).join("\n") };
    },
  });
}

/** An app that runs from its folder is not installed itself: setuptools refuses one with several packages at its top. */
function requirementsOf({ files, folder }: Project): string[] {
  const file = posix.join(folder, "pyproject.toml");
  try {
    parse(files.read(file));
  } catch (error) {
    throw new UsageError(`${file} cannot be read`, { detail: messageOf(error).trim() });
  }
  const { project = {}, ...manifest } = pyprojectIn(files, folder);
  const { dependencies = [], dynamic, scripts } = project;
  if (!Array.isArray(dependencies)) throw new UsageError(`project.dependencies in ${file} is not a list`);
  const optional = project["optional-dependencies"] ?? {};
  const extras = FOR_PRODUCTION.filter((name) => name in optional);
  const hasSrc = files.paths.some((path) => path.startsWith(posix.join(folder, "src/")) && path.endsWith(".py"));
  const isPackage = manifest["build-system"] ? hasSrc || scripts : false;
  if (isPackage || /dependencies/.test(String(dynamic))) return [extras.length > 0 ? `-e .[${extras}]` : "-e ."];
  return [...dependencies, ...extras.flatMap((name) => optional[name])].map(String);
}
