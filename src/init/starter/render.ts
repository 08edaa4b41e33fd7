import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { stringify } from "yaml";
import { pathInApp } from "../../config/schema/values.ts";
import { packagePath } from "../../util/package.ts";
import type { StarterPorts } from "./ports.ts";
import { type AppFolder, accepted, type Starter } from "./project.ts";

/** The keys in the order of the file, with what it says of them. */
export const COMMENTS: Record<string, string | undefined> = {
  name: undefined,
  source: "All of the source is sent. Paths in the app are relative to the app's own folder.",
  exclude: "Left out of builds, on top of .gitignore.",
  app: undefined,
  build: "Runs in each new build.",
  hooks: "Runs once a build, before it first starts.",
  migrations: "A migration that would break the live build stops the release.",
  shared: "Outlives builds.",
  databases: "Backed up, and restored with slots restore.",
  backups: undefined,
  static: "Served by nginx, from each build.",
  media: "Uploads. With public: true, nginx serves them to anyone; with false, the app decides.",
  health: "A build goes live only when this page answers.",
  warmup: "A new build must also answer the pages that visitors ask for.",
  watch: "A release that makes a page this many times slower is rolled back.",
  ports: "The slots' ports.",
  proxy: "Only this machine can connect; 0.0.0.0:80 is public.",
  targets: "What differs on a server. Add the site's names as proxy.live and proxy.stage.",
};

export interface Extras {
  ports: StarterPorts;
  /** The ports are those that a file without the key gets. */
  usualSlots: boolean;
  envFile: string | undefined;
  target: { name: string; hosts: string[] } | undefined;
}

/** The keys that come from the project alone. */
export function keysOf(project: AppFolder, starter: Starter): Record<string, unknown> {
  const { app, migrate, background = {} } = starter;
  const inSource = project.source ? `/${project.source.path}` : "";
  const exclude = [...(starter.exclude ?? []), ...project.virtualenvs.map((path) => `/${path}/`)];
  return {
    name: nameOf(project.home),
    source: project.source,
    exclude: exclude.map((pattern) => (pattern.startsWith("/") ? inSource + pattern : pattern)),
    app: { ...app, ...(Object.keys(background).length > 0 && { background }) },
    build: starter.build,
    hooks: migrate && { migrate },
    migrations: migrate && { check: "refuse" },
    shared: outermost(starter.shared),
    static: starter.static,
    health: { path: starter.health },
    warmup: !app.static && { replay: true },
    watch: !app.static && { max_slowdown: 3 },
  };
}

export function render(project: AppFolder, starter: Starter, extras: Extras): string {
  const { ports, usualSlots, envFile, target } = extras;
  const keys = keysOf(project, starter);
  const server = target && { hosts: target.hosts, services: "systemd", proxy: { listen: "0.0.0.0:80" } };
  const all: Record<string, unknown> = {
    ...keys,
    app: { ...(keys.app as object), ...(envFile && { env_file: envFile }) },
    ports: !usualSlots && { base: ports.base, step: ports.step },
    proxy: { listen: `127.0.0.1:${ports.listen}` },
    targets: target && { [target.name]: server },
  };
  const blocks = Object.entries(COMMENTS).flatMap(([key, usual]) => {
    const value = all[key];
    if (Array.isArray(value) ? value.length === 0 : !value) return [];
    const comment = key === "app" ? starter.warnings?.join("\n# ") : usual;
    return (comment ? `\n# ${comment}\n` : "") + stringify({ [key]: value }, { lineWidth: 0 });
  });
  const schema = `# yaml-language-server: $schema=${schemaPath()}\n`;
  return `${schema}# Every key is described in docs/configuration.md of the build-slots package.\n${blocks.join("")}`;
}

/** Where this copy of the package is, since a global one is not under the project's node_modules. */
function schemaPath(): string {
  const path = packagePath("conf/slots.schema.json");
  // Editors end the path at a space.
  return /\s/.test(path) ? pathToFileURL(path).href : path;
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
export function outermost(found: string[]): string[] {
  const paths = [...new Set(found.flatMap((path) => accepted(pathInApp, path) ?? []))];
  return paths.filter(
    (path) => !paths.some((other) => other !== path && other.endsWith("/") && `${path}/`.startsWith(other)),
  );
}
