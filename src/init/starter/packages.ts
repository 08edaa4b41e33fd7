import { posix } from "node:path";
import { LANGUAGES, type Language } from "../../config/schema/toolchain.ts";
import { detectPython, type Found } from "../../config/toolchains/index.ts";
import { frontEndIn } from "../../config/toolchains/node.ts";
import type { AppFolder, Starter } from "./project.ts";

const PRODUCTION = ["production", "prod"].flatMap((name) => [`requirements/${name}.txt`, `requirements-${name}.txt`]);
const GENERAL = ["base", "common", "main"].map((name) => `requirements/${name}.txt`);
const MANIFESTS = /(^|\/)(pyproject\.toml|Pipfile|uv\.lock|poetry\.lock|requirements[^/]*(\/[^/]+)?\.txt)$/;

export function toolchainFor(project: AppFolder, language: Language): Found | undefined {
  return project.toolchains.find(({ name }) => LANGUAGES[name] === language);
}

/** The toolchain of the app's language, and those of its other parts. */
export function toolchainKey(project: AppFolder, language: Language, own?: string): { toolchain?: string | string[] } {
  const name = own ?? toolchainFor(project, language)?.name;
  const others = project.toolchains.map((found) => found.name).filter((other) => LANGUAGES[other] !== language);
  return name ? { toolchain: others.length > 0 ? [name, ...others] : name } : {};
}

/** How the project's Python packages are installed. `folder` holds the code. */
export function pythonPackages(project: AppFolder, folder: string): Pick<Starter, "app" | "notes"> {
  const found = toolchainFor(project, "python");
  const python = imagePython(project);
  const requirements = requirementsOf(project, folder);
  // A requirements file beside a lock is an export of it.
  const isLocked = found?.lock !== undefined && found.name !== "pip";
  if (requirements && requirements !== "requirements.txt" && !isLocked)
    return { app: { ...toolchainKey(project, "python", "pip"), requirements, ...python }, notes: [] };
  if (!found) return { app: {}, notes: ["There is no requirements.txt, so the app uses the host's Python packages."] };
  const notes = found.lock ? [] : ["There is no lock file, so two builds of one commit may get different versions."];
  return { app: { ...toolchainKey(project, "python"), ...python }, notes: [...notes, ...frontEndNotes(project)] };
}

/** A front end beside the app's folder is no part of its build, though the app may serve what that makes. */
function frontEndNotes(project: AppFolder): string[] {
  const folder = project.source && !toolchainFor(project, "node") && frontEndIn(project.sourceFiles, ".");
  if (!folder) return [];
  return [`The front end in ${folder}/ is not built. If the app serves its files, add the steps to build.`];
}

/** requirements.txt, unless it is the one for development, or the one for production adds to it. */
function requirementsOf(project: AppFolder, folder: string): string | undefined {
  const firstOf = (names: string[]): string | undefined =>
    [...names, ...names.map((name) => posix.join(folder, name))].find((path) => project.has(path));
  const [usual, production] = [firstOf(["requirements.txt"]), firstOf(PRODUCTION)];
  if (!usual || !production) return usual ?? production ?? firstOf(GENERAL);
  const addsToIt = /^-r *(\.\.\/)?requirements\.txt/m.test(project.text(production));
  return addsToIt || /^-r.*(dev|local|test)/m.test(project.text(usual)) ? production : usual;
}

/** Builds read the usual files themselves. Only a Dockerfile's word has to be written down. */
function imagePython(project: AppFolder): { python?: string } {
  if (detectPython(project.sourceFiles, project.source?.path)) return {};
  const images = ["Dockerfile", "docker/Dockerfile"].map((file) => project.text(file)).join("\n");
  const minor = /^FROM\s+(?:--\S+\s+)?(?:\S+\/)?python:3\.(\d+)/im.exec(images)?.[1];
  // An older image is most often just old, and its Python is hard to come by.
  return Number(minor) >= 12 ? { python: `3.${minor}` } : {};
}

/** Whether a manifest or a lock names such a package. */
export function dependsOn({ sourceFiles }: AppFolder, name: RegExp): boolean {
  return sourceFiles.paths.some((path) => MANIFESTS.test(path) && name.test(sourceFiles.read(path)));
}
