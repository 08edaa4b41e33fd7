import { posix } from "node:path";
import type { Language } from "../../config/schema/toolchain.ts";
import type { Project } from "./toolchain.ts";

// What the user's own lines for the shell do, as far as their words show it.

type Steps = Pick<Project, "config" | "source">;

const INSTALLS: Record<Language, RegExp> = {
  python: /\b(pip3?|uv|poetry|pipenv|pdm|rye|hatch)\b[^\n;&|]*\s(install|sync)\b/,
  node: /\b(npm|pnpm|yarn|bun)\b[^\n;&|]*\s(ci|install|i)(?![\w:-])|\byarn( +--?\S+)* *($|[;&|)])/m,
  ruby: /\bbundle( +install\b|( +--?\S+)* *($|[;&|)]))/m,
  go: /\bgo +(-C +\S+ +)?(build|install)\b/,
};

const PROGRAMS: Record<Language, RegExp> = {
  python:
    /^(python[\d.]*|uv|poetry|pipenv|gunicorn|uvicorn|hypercorn|daphne|granian|waitress-serve|flask|fastapi|.*\.py)$/,
  node: /^(node|npm|npx|pnpm|yarn|next|nuxt|nest|tsx|ts-node|vite|webpack|tsc|.*\.[cm]?js)$/,
  ruby: /^(ruby|bundle|rails|rake|rackup|puma|unicorn|jekyll|.*\.rb)$/,
  go: /^go$/,
};

/** The first word of a command that is not a variable, `exec` or `env`. */
export function programOf(command: string): string {
  return command.trim().replace(/^((\w+=\S*|exec|env)\s+)*|\s.*/gs, "");
}

/** The languages whose programs these lines run. */
export function languagesIn(lines: string[]): Language[] {
  const programs = lines.flatMap((line) => line.split(/[\n;&|()]+/)).map((one) => posix.basename(programOf(one)));
  return (Object.keys(PROGRAMS) as Language[]).filter((one) => programs.some((name) => PROGRAMS[one].test(name)));
}

/** The build steps, with the shell scripts and the Makefile that they run. */
export function stepsOf({ config, source }: Steps): string[] {
  const words = config.build.flatMap((line) => line.split(/[\s;&|()'"]+/)).filter(Boolean);
  const texts = words.map((word) => source.files.read(posix.join(source.app, word === "make" ? "Makefile" : word)));
  const isScript = (text: string, at: number): boolean =>
    /^make$|\.(ba)?sh$/.test(words[at] ?? "") || /^#!.*sh\b/.test(text);
  return [...config.build, ...texts.filter(isScript).map((text) => text.replace(/^\s*#.*/gm, ""))];
}

export function stepsInstall(steps: Steps, language: Language): boolean {
  return stepsOf(steps).some((text) => INSTALLS[language].test(text));
}

/** Whether a step runs a package's build, by its script or by a bundler's own name. */
export function stepsBuildFrontEnd(steps: Steps): boolean {
  const builds =
    /\b(npm|npx|pnpm|yarn|turbo|nx|vite|next|nuxt|astro|ng)\b[^\n;&|]*\sbuild\b|\b(webpack|tsc|rollup|parcel)\b/;
  return stepsOf(steps).some((text) => builds.test(text));
}
