import { writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { stringify } from "yaml";
import { FailedError, messageOf, UsageError } from "../util/errors.ts";
import { parseDotenv } from "./dotenv.ts";
import { MINIMAL_FILE } from "./load.ts";
import { fields } from "./schema/index.ts";
import { pathInApp } from "./schema/values.ts";
import { detectDjango } from "./starter/django.ts";
import { detectNode } from "./starter/node.ts";
import { freePorts, type StarterPorts } from "./starter/ports.ts";
import { AppFolder, accepted, type Starter } from "./starter/project.ts";
import { detectPython } from "./starter/python.ts";
import { readText } from "./text.ts";

export interface StarterFile {
  file: string;
  /** Django, Flask, WSGI, ASGI, Node.js or Dockerfile. */
  kind: string;
  notes: string[];
}

const DEFAULTS: StarterPorts = { listen: fields.proxy.parse({}).listen.port, ...fields.ports.parse({}) };

/** Writes a slots.yaml for the app in `folder`, with the first free ports from `wanted` on. It replaces no file. */
export async function writeStarterConfig(folder: string, wanted: StarterPorts = DEFAULTS): Promise<StarterFile> {
  const project = new AppFolder(resolve(folder));
  const starter = detectDjango(project) ?? detectPython(project) ?? detectNode(project) ?? detectDockerfile(project);
  if (!starter) {
    throw new UsageError(`found no slots.yaml, and no Django, Flask, WSGI, ASGI, Node.js or Docker app, in ${folder}`, {
      detail: MINIMAL_FILE,
      remedy: "Run this in the app's folder, or write these lines to slots.yaml.",
    });
  }
  const ports = await freePorts(wanted);
  const notes = [...starter.notes];
  const file = join(project.folder, "slots.yaml");
  try {
    writeFileSync(file, render(project, starter, ports, hasEnvFile(project, notes)), { flag: "wx" });
  } catch (error) {
    throw new FailedError(`cannot write ${file}: ${messageOf(error)}`, { cause: error });
  }
  if (ports.listen !== wanted.listen)
    notes.push(`Port ${wanted.listen} is taken, so nginx listens on ${ports.listen}.`);
  if (ports.base !== wanted.base)
    notes.push(`Ports from ${wanted.base} on are taken, so slots begin at ${ports.base}.`);
  return { file, kind: starter.kind, notes };
}

function detectDockerfile(project: AppFolder): Starter | undefined {
  const dockerfile = ["Dockerfile", "Containerfile"].find((name) => project.has(name));
  if (!dockerfile) return undefined;
  return { kind: "Dockerfile", app: { dockerfile }, build: [], shared: [], health: "/", notes: [] };
}

function hasEnvFile(project: AppFolder, notes: string[]): boolean {
  if (!project.files.includes(".env")) return false;
  const path = join(project.folder, ".env");
  try {
    return parseDotenv(readText(path, "the file"), path).size > 0;
  } catch (error) {
    notes.push(`.env is not used as app.env_file: ${messageOf(error)}`);
    return false;
  }
}

function render(project: AppFolder, starter: Starter, ports: StarterPorts, envFile: boolean): string {
  const { app, migrate, names } = starter;
  const exclude = [...(starter.exclude ?? []), ...project.virtualenvs.map((path) => `/${path}/`)];
  const sameSlots = ports.base === DEFAULTS.base && ports.step === DEFAULTS.step;
  const sections: [key: string, value: unknown, comment?: string][] = [
    ["name", nameOf(project.folder)],
    ["exclude", exclude, "Left out of builds, on top of .gitignore."],
    ["app", { ...app, ...(envFile && { env_file: ".env" }) }],
    ["build", starter.build, "Runs in each new build."],
    ["hooks", migrate && { migrate: [migrate] }, "Runs once a build, before it first starts."],
    ["shared", outermost(starter.shared), "Outlives builds."],
    ["static", starter.static, "Served by nginx, from each build."],
    ["media", starter.media, "Uploads, served by nginx."],
    ["health", { path: starter.health }, "A build goes live only when this page answers."],
    ["ports", !sameSlots && { base: ports.base, step: ports.step }, "The slots' ports."],
    [
      "proxy",
      { listen: `127.0.0.1:${ports.listen}`, ...names },
      "Only this machine can connect; 0.0.0.0:80 is public.",
    ],
  ];
  const blocks = sections
    .filter(([, value]) => (Array.isArray(value) ? value.length > 0 : value))
    .map(
      ([key, value, comment]) => (comment ? `\n# ${comment}\n` : "") + stringify({ [key]: value }, { lineWidth: 0 }),
    );
  return `# Every key is described in docs/configuration.md of the build-slots package.\n${blocks.join("")}`;
}

function nameOf(folder: string): string {
  const letters = basename(folder).normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  return (
    (letters.match(/[a-z\d_]+/g) ?? [])
      .join("-")
      .replace(/^[_-]+/, "")
      .slice(0, 64) || "app"
  );
}

/** A path inside a shared folder is shared with it. */
function outermost(found: string[]): string[] {
  const paths = [...new Set(found.flatMap((path) => accepted(pathInApp, path) ?? []))];
  return paths.filter(
    (path) => !paths.some((other) => other !== path && other.endsWith("/") && path.startsWith(other)),
  );
}
