import { statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { parseDotenv } from "../config/dotenv.ts";
import { MINIMAL_FILE } from "../config/load.ts";
import { fields } from "../config/schema/index.ts";
import { pythonEntry } from "../config/server-command.ts";
import { readText } from "../config/text.ts";
import { FailedError, messageOf, UsageError } from "../util/errors.ts";
import { detectDjango } from "./starter/django.ts";
import { DRAFT, SECRETS_FILE, UNCONFIRMED } from "./starter/marker.ts";
import { detectNode } from "./starter/node.ts";
import { detectDockerfile, detectGo, detectRack } from "./starter/others.ts";
import { appFolderIn } from "./starter/parts.ts";
import { freePorts, type StarterPorts } from "./starter/ports.ts";
import { withProcfile } from "./starter/procfile.ts";
import type { AppFolder, Starter } from "./starter/project.ts";
import { detectPython, forFlaskCommand } from "./starter/python.ts";
import { type Extras, render } from "./starter/render.ts";
import { detectPages } from "./starter/sites.ts";
import { workersOf } from "./starter/workers.ts";

export interface StarterFile {
  file: string;
  /** Such as Django, Flask, WSGI, ASGI, Node.js, Vite or Dockerfile. */
  kind: string;
  notes: string[];
  warnings: string[];
}

const DEFAULTS: StarterPorts = { listen: fields.proxy.parse({}).listen.port, ...fields.ports.parse({}) };

/** What the project's files say. Nothing in them is run. */
export function starterOf(project: AppFolder): Starter | undefined {
  const python = detectDjango(project) ?? detectPython(project);
  // A Rack or a Go server may have a package.json for its front end.
  const detectors = [detectRack, detectGo, detectNode, detectDockerfile, detectPages];
  const found = detectors.reduce((first, detect) => first ?? detect(project), python);
  const starter = withProcfile(project, found);
  if (!starter || !python) return starter;
  const hasWorkers = Object.keys(starter.background ?? {}).length > 0;
  const background = hasWorkers ? starter.background : workersOf(project);
  const app = starter.kind === "Flask" ? forFlaskCommand(starter.app) : starter.app;
  return { ...starter, background, app, notes: [...starter.notes, ...unreadStartUp(project)] };
}

/** An image may run daemons and commands beside its server, and some of those reset data, so none is taken over. */
function unreadStartUp({ files }: AppFolder): string[] {
  const found = files.filter((file) => /(^|\/)(([\w-]+\.)?Dockerfile(\.[\w-]+)?|uwsgi\.ini)$/.test(file));
  const remedy = "Put the daemons that the site needs in app.background, and its start-up commands in hooks.migrate.";
  return found.length > 0 ? [`What ${found.join(" or ")} starts is not taken over. ${remedy}`] : [];
}

/** Writes a slots.yaml for the app in `folder`, with the first free ports from `wanted` on. It replaces no file. */
export async function writeStarterConfig(
  folder: string,
  wanted: StarterPorts = DEFAULTS,
  target?: Extras["target"],
): Promise<StarterFile> {
  const project = appFolderIn(resolve(folder), starterOf);
  const starter = starterOf(project);
  if (!starter) {
    const kinds = "Python, Node.js, Ruby, Go or Docker app, Procfile or index.html";
    throw new UsageError(`found no slots.yaml, and no ${kinds}, in ${folder}`, {
      detail: MINIMAL_FILE,
      remedy: "Run this in the app's folder, or write these lines to slots.yaml.",
    });
  }
  const ports = await freePorts(wanted);
  const { kind, notes, warnings = [] } = starter;
  const file = join(project.home, "slots.yaml");
  const isDraft = (pythonEntry({ ...starter.app, uwsgi: {} }) ?? starter.entry) !== undefined;
  const usualSlots = ports.base === DEFAULTS.base && ports.step === DEFAULTS.step;
  const text = render(project, starter, { ports, usualSlots, target, envFile: envFileOf(project, isDraft, notes) });
  try {
    writeFileSync(file, isDraft ? text.replace("\n", `\n${DRAFT}${UNCONFIRMED}`) : text, { flag: "wx" });
  } catch (error) {
    throw new FailedError(`cannot write ${file}: ${messageOf(error)}`, { cause: error });
  }
  if (ports.listen !== wanted.listen)
    notes.push(`Port ${wanted.listen} is taken, so nginx listens on ${ports.listen}.`);
  if (ports.base !== wanted.base)
    notes.push(`Ports from ${wanted.base} on are taken, so slots begin at ${ports.base}.`);
  return { file, kind, notes, warnings };
}

/** Python's libraries also look beside the settings. One beside a package.json is the front end's. */
function envFileOf(project: AppFolder, isPython: boolean, notes: string[]): string | undefined {
  const isBelow = (file: string): boolean => basename(file) === ".env" && !project.has(`${dirname(file)}/package.json`);
  const usual = project.files.find((file) => file === ".env" || (isPython && isBelow(file)));
  // As variables, a .env would overrule the .env.production that a front end's build reads.
  if (!isPython && project.has(".env.production")) return undefined;
  const places = [join(project.home, SECRETS_FILE), join(project.folder, usual ?? ".env"), join(project.home, ".env")];
  const path = places.find((place) => statSync(place, { throwIfNoEntry: false })?.isFile());
  if (!path) return undefined;
  const name = relative(project.home, path);
  try {
    return parseDotenv(readText(path, "the file"), path).size > 0 ? name : undefined;
  } catch (error) {
    notes.push(`${name} is not used as app.env_file: ${messageOf(error)}`);
    return undefined;
  }
}
