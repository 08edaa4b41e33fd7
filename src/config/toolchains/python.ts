import { posix } from "node:path";
import { has, isListed, type ProjectFiles, tomlIn, upFrom } from "./files.ts";
import { type Found, lockIn } from "./found.ts";

export interface Pyproject {
  project: {
    dependencies?: string[];
    "optional-dependencies"?: Record<string, unknown>;
    dynamic?: string[];
    scripts?: object;
    "requires-python"?: string;
  };
  "build-system": object;
  "dependency-groups": Record<string, unknown>;
  tool: {
    uv?: { sources?: object; workspace?: { members?: string[]; exclude?: string[] } };
    poetry?: { dependencies?: Record<string, unknown>; group?: Record<string, unknown> };
  };
}

export function pyprojectIn(files: ProjectFiles, folder: string): Partial<Pyproject> {
  return tomlIn<Pyproject>(files, folder, "pyproject.toml");
}

/** Every Python toolchain that could build `folder`, the most exact first. */
export function pythonToolchains(files: ProjectFiles, folder: string): Found[] {
  const at = (name: Found["name"], lock: string, top: string = folder): Found => ({
    name,
    folder,
    top,
    lock: lockIn(files, top, lock),
  });
  const text = files.read(posix.join(folder, "pyproject.toml"));
  const { project, tool } = pyprojectIn(files, folder);
  const isProject = has(files, folder, "pyproject.toml");
  // By its text too, so that a file with a mistake in it is not taken for one without dependencies.
  const declares = project
    ? Boolean(project.dependencies?.length) || String(project.dynamic).split(",").includes("dependencies")
    : /^\[project\]/m.test(text) && /^dependencies\b/m.test(text);
  const uv = isProject ? [at("uv", "uv.lock", uvWorkspace(files, folder))] : [];
  const poetry = isProject ? [at("poetry", "poetry.lock")] : [];
  const pipenv = has(files, folder, "Pipfile") ? [at("pipenv", "Pipfile.lock")] : [];
  const unlocked = (found: Found[]): Found[] => found.filter(({ lock }) => !lock);
  return [
    ...[...uv, ...poetry, ...pipenv].filter(({ lock }) => lock),
    ...(has(files, folder, "requirements.txt") ? [at("pip", "requirements.txt")] : []),
    ...(tool?.poetry?.dependencies ? unlocked(poetry) : []),
    ...unlocked(pipenv),
    // pip would look for these on the index, where a stranger may hold their names.
    ...(tool?.uv?.sources ? unlocked(uv) : []),
    ...(declares ? [{ name: "pyproject" as const, folder, top: folder, lock: undefined }] : []),
  ];
}

export function uvWorkspace(files: ProjectFiles, folder: string): string {
  const lists = (top: string): boolean => {
    const { members, exclude } = pyprojectIn(files, top).tool?.uv?.workspace ?? {};
    return isListed(members, top, folder) && !isListed(exclude, top, folder);
  };
  return upFrom(folder).slice(1).find(lists) ?? folder;
}
