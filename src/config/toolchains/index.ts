import { existsSync } from "node:fs";
import { dirname, join, posix, relative } from "node:path";
import { filesIn, has, type ProjectFiles, upFrom } from "./files.ts";
import { type Found, lockIn } from "./found.ts";
import { dependenciesOf, frontEndIn, nodeToolchain, packageIn } from "./node.ts";
import { pythonToolchains } from "./python.ts";

export { filesIn, type ProjectFiles } from "./files.ts";
export type { Found } from "./found.ts";
export { detectPython, type PythonWish } from "./python-version.ts";

/** What the files of the app in the folder `app` call for: at most one toolchain a language, in the order of a build. */
export function detectToolchains(files: ProjectFiles, app: string = "."): Found[] {
  const [python] = pythonToolchains(files, app);
  const [ruby, go] = [bundlerToolchain(files, app), goToolchain(files, app)];
  const node = python || ruby || go ? frontEndToolchain(files, app) : packageToolchain(files, app);
  // Go comes last, since it may embed the front end.
  return [python, ruby, node, go].flatMap((found) => found ?? []);
}

function packageToolchain(files: ProjectFiles, app: string): Found | undefined {
  const [found, manifest] = [nodeToolchain(files, app), packageIn(files, app)];
  if (!found) return frontEndToolchain(files, app);
  const hasWork = found.lock ?? manifest.scripts?.build ?? manifest.workspaces;
  return hasWork || Object.keys(dependenciesOf(manifest)).length > 0 ? found : undefined;
}

/** Beside another language, a package.json that holds only linters is left alone. */
function frontEndToolchain(files: ProjectFiles, app: string): Found | undefined {
  const { scripts, dependencies } = packageIn(files, app);
  const folder = scripts?.build ? app : frontEndIn(files, app);
  if (folder) return nodeToolchain(files, folder);
  return Object.keys(dependencies ?? {}).length > 0 ? nodeToolchain(files, app) : undefined;
}

export function bundlerToolchain(files: ProjectFiles, folder: string): Found | undefined {
  if (!has(files, folder, "Gemfile")) return undefined;
  return { name: "bundler", folder, top: folder, lock: lockIn(files, folder, "Gemfile.lock") };
}

/** A command's folder may lie below its module's, if it holds Go itself. */
export function goToolchain(files: ProjectFiles, folder: string): Found | undefined {
  const holdsGo = files.paths.some((path) => path.endsWith(".go") && posix.dirname(path) === folder);
  const top = (holdsGo ? upFrom(folder) : [folder]).find((above) => has(files, above, "go.mod"));
  return top === undefined ? undefined : { name: "go", folder, top, lock: lockIn(files, top, "go.sum") };
}

const WORKSPACE_FILES = ["package.json", "pnpm-workspace.yaml", "pyproject.toml", "go.mod", "go.work"];
const MANIFESTS = ["package.json", "pyproject.toml", "requirements.txt", "Pipfile", "Gemfile", "go.mod"];

/** The `source` for an app in `folder` that needs more of its repository: a workspace above it, or a sibling. */
export function monorepoOf(folder: string): { folder: string; path: string } | undefined {
  const above: string[] = [];
  for (let at = folder; !existsSync(join(at, ".git")) && dirname(at) !== at; at = dirname(at)) above.push(dirname(at));
  const sourceAt = (top: string): { folder: string; path: string } => ({
    folder: relative(folder, top),
    path: relative(top, folder),
  });
  const workspace = above.find((top) => {
    const path = relative(top, folder);
    if (!WORKSPACE_FILES.some((name) => existsSync(join(top, name)))) return false;
    const isAbove = ({ name, top: root }: Found): boolean =>
      root === "." || (name === "go" && existsSync(join(top, "go.work")));
    return detectToolchains(filesIn(top), path).some(isAbove);
  });
  const own = filesIn(folder);
  const climbs = MANIFESTS.flatMap(
    (name) => own.read(name).match(/(?<=(file:|link:|=> *|path\W+|^(-[er] *)?))(\.\.\/)+/gm) ?? [],
  );
  const depth = Math.max(workspace ? above.indexOf(workspace) + 1 : 0, ...climbs.map(({ length }) => length / 3));
  const top = above[depth - 1];
  return top === undefined ? undefined : sourceAt(top);
}
