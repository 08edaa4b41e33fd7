import { posix } from "node:path";
import { has } from "../../config/toolchains/files.ts";
import { dependenciesOf, membersOf, packageIn } from "../../config/toolchains/node.ts";
import { keyOf, type Project } from "./toolchain.ts";

const MANIFESTS =
  /(^|\/)(package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-(lock|workspace)\.yaml|yarn\.lock|\.(npmrc|yarnrc(\.yml)?|pnpmfile\..js)|\.yarn\/.*|.*\.(patch|prisma|tgz))$/;

/** A dependency on a folder may be a copy of it, so its files count too. An addon of the project's own is never kept. */
export function keyOfInstall(project: Project, folders: string[]): string | undefined {
  const { files, top } = project;
  if (folders.some((folder) => has(files, folder, "binding.gyp"))) return undefined;
  const injects = [`${top}/.npmrc`, `${top}/pnpm-workspace.yaml`, ...folders.map((one) => `${one}/package.json`)].some(
    (path) => /inject-?workspace|"injected"/i.test(files.read(posix.normalize(path))),
  );
  const copied = folders.flatMap((folder) =>
    Object.values(dependenciesOf(packageIn(files, folder))).flatMap((range) =>
      /^(file:|\.\.?\/)/.test(range) ? posix.join(folder, range.replace(/^file:/, ""), "/") : [],
    ),
  );
  const whole = [...copied, ...(injects ? folders.slice(1).map((one) => `${one}/`) : [])];
  // npm links such a folder, and installs its dependencies there.
  if (project.name === "npm" && copied.some((one) => Object.keys(dependenciesOf(packageIn(files, one))).length > 0))
    return undefined;
  return keyOf(project, (path) => MANIFESTS.test(path) || whole.some((one) => path.startsWith(one)));
}

/** The packages of the workspace that these depend on, and themselves, each after its own dependencies. */
export function buildOrder({ files, top }: Pick<Project, "files" | "top">, folders: string[]): string[] {
  const named = new Map(membersOf(files, top).map((member) => [packageIn(files, member).name, member]));
  const seen = new Set<string>();
  const visit = (one: string | undefined): string[] => {
    if (one === undefined || seen.has(one)) return [];
    seen.add(one);
    return [...Object.keys(dependenciesOf(packageIn(files, one))).flatMap((name) => visit(named.get(name))), one];
  };
  return folders.flatMap(visit);
}
