import { posix } from "node:path";
import { parse } from "yaml";
import { attempt, has, isListed, jsonIn, type ProjectFiles, upFrom } from "./files.ts";
import { type Found, lockIn } from "./found.ts";

export interface PackageJson {
  name: string;
  packageManager: string;
  scripts: Record<string, string>;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
  optionalDependencies: Record<string, string>;
  workspaces: string[] | { packages?: string[] };
}

export const NODE_LOCKS = {
  pnpm: ["pnpm-lock.yaml"],
  yarn: ["yarn.lock"],
  npm: ["npm-shrinkwrap.json", "package-lock.json"],
};
type Manager = keyof typeof NODE_LOCKS;

/** Folders whose package.json is no part of the site. */
const ASIDE = /(^|\/)(\.[^/]+|docs?|website|tests?|e2e|examples?|vendor|node_modules|third[_-]party)(\/|$)/;
const FRONT_END = /(^|[/_-])(front-?end|client|web|webapp|ui|assets|static_src|theme|js|spa)$/;

export function packageIn(files: ProjectFiles, folder: string): Partial<PackageJson> {
  return jsonIn<PackageJson>(files, folder, "package.json");
}

export function dependenciesOf(manifest: Partial<PackageJson>): Record<string, string> {
  return { ...manifest.devDependencies, ...manifest.optionalDependencies, ...manifest.dependencies };
}

/** The folders of the packages of the workspace at `top`, without itself. */
export function membersOf(files: ProjectFiles, top: string): string[] {
  const { workspaces } = packageIn(files, top);
  const pnpm = attempt(() => parse(files.read(posix.join(top, "pnpm-workspace.yaml"))).packages);
  const patterns = pnpm ?? (Array.isArray(workspaces) ? workspaces : workspaces?.packages);
  return packageFolders(files).filter((folder) => folder !== top && isListed(patterns, top, folder));
}

/** The package in `folder`. `packageManager` decides between several locks. */
export function nodeToolchain(files: ProjectFiles, folder: string, wanted?: Manager): Found | undefined {
  if (!has(files, folder, "package.json")) return undefined;
  const top = upFrom(folder).find((above) => membersOf(files, above).includes(folder)) ?? folder;
  const managers = Object.keys(NODE_LOCKS) as Manager[];
  const lockOf = (name: Manager): string | undefined => lockIn(files, top, ...NODE_LOCKS[name]);
  const named = managers.find((name) => String(packageIn(files, top).packageManager).startsWith(`${name}@`));
  const unlocked = has(files, top, "pnpm-workspace.yaml") ? "pnpm" : "npm";
  const name = wanted ?? named ?? managers.find(lockOf) ?? unlocked;
  return { name, folder, top, lock: lockOf(name) };
}

/** The folder below `app` that holds its front end: a package with a build script, under a name that says so. */
export function frontEndIn(files: ProjectFiles, app: string): string | undefined {
  const isFrontEnd = (folder: string): boolean => {
    const path = posix.relative(`/${app}`, `/${folder}`);
    const near = !path.startsWith("..") && path.split("/").length <= 3;
    return near && FRONT_END.test(path) && !ASIDE.test(path) && Boolean(packageIn(files, folder).scripts?.build);
  };
  return packageFolders(files)
    .filter(isFrontEnd)
    .sort((a, b) => a.split("/").length - b.split("/").length)[0];
}

function packageFolders({ paths }: ProjectFiles): string[] {
  return paths
    .filter((path) => /(^|\/)package\.json$/.test(path) && !/(^|\/)node_modules\//.test(path))
    .map((path) => posix.dirname(path));
}
