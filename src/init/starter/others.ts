import { basename, dirname } from "node:path";
import { sh } from "../../host/quote.ts";
import { toolchainFor, toolchainKey } from "./packages.ts";
import { type AppFolder, healthRoute, type Starter } from "./project.ts";

const PLAIN = { build: [], shared: [], health: "/", notes: [] };

export function detectDockerfile(project: AppFolder): Starter | undefined {
  const dockerfile = ["Dockerfile", "Containerfile"].find((name) => project.has(name));
  return dockerfile ? { ...PLAIN, kind: "Dockerfile", app: { dockerfile } } : undefined;
}

export function detectRack(project: AppFolder): Starter | undefined {
  if (!project.has("config.ru") || !toolchainFor(project, "ruby")) return undefined;
  const hasPuma = /\bpuma\b/.test(project.text("Gemfile") + project.text("Gemfile.lock"));
  const command = `bundle exec ${hasPuma ? "puma -b tcp://$HOST:$PORT" : "rackup -o $HOST -p $PORT"}`;
  const app = { command, ...toolchainKey(project, "ruby") };
  if (!project.has("bin/rails")) return { ...PLAIN, kind: "Rack", app: { ...app, env: { RACK_ENV: "production" } } };
  return {
    kind: "Rails",
    app: { ...app, env: { RAILS_ENV: "production" } },
    build: project.has("app/assets") ? ["bundle exec rails assets:precompile"] : [],
    migrate: project.has("config/database.yml") ? ["bundle exec rails db:prepare"] : undefined,
    shared: ["storage/", ...(project.text("config/database.yml").match(/\bdb\/production\.sqlite3/) ?? [])],
    health: project.text("config/routes.rb").includes("rails/health") ? "/up" : "/",
    notes: ["Rails needs SECRET_KEY_BASE or RAILS_MASTER_KEY in app.env."],
  };
}

export function detectGo(project: AppFolder): Starter | undefined {
  if (!toolchainFor(project, "go")) return undefined;
  const sources = project.files.filter((file) => /(?<!_test)\.go$/.test(file));
  const mains = [...new Set(sources.filter((file) => /^package main\b/m.test(project.text(file))).map(dirname))];
  const folder = mains.find((one) => /^\.$|serve|web|api|app/.test(basename(one))) ?? mains[0];
  if (!folder) return undefined;
  const module = /^module\s+"?([^\s"]+?)(\/v\d+)?"?\s*$/m.exec(project.text("go.mod"))?.[1] ?? project.folder;
  const code = sources.map((file) => project.text(file)).join("\n");
  const routes = [...code.matchAll(/\.(?:HandleFunc|Handle|GET|Get)\(\s*"(?:GET )?([^"]*)"/g)].map(
    ([, route = ""]) => route,
  );
  return {
    ...PLAIN,
    kind: "Go",
    app: { command: sh`bin/${basename(folder === "." ? module : folder)}`, ...toolchainKey(project, "go") },
    health: healthRoute(routes) ?? "/",
    notes: /\bPORT\b/.test(code) ? [] : ["The server must listen on $HOST and $PORT; each build has its own."],
  };
}
