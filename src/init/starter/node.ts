import { dependenciesOf, type PackageJson, packageIn } from "../../config/toolchains/node.ts";
import { sh } from "../../host/quote.ts";
import { developmentServerIn, warnOfDevelopment } from "./development.ts";
import { toolchainKey } from "./packages.ts";
import { type AppFolder, healthRoute, type Starter, sqliteFiles } from "./project.ts";
import { frameworkOf } from "./sites.ts";

export type Manifest = Partial<PackageJson> & { main?: unknown };

export function manifestOf(project: AppFolder): Manifest {
  return packageIn(project.sourceFiles, project.source?.path ?? ".");
}

export function detectNode(project: AppFolder): Starter | undefined {
  const manifest = manifestOf(project);
  if (!project.has("package.json")) return undefined;
  const sources = project.files.filter(
    (file) => /\.[cm]?[jt]s$/.test(file) && !/^(public|static)\/|\.min\./.test(file),
  );
  const hasPackages = Object.keys(dependenciesOf(manifest)).length > 0;
  const common = { build: [], exclude: hasPackages ? ["node_modules/"] : [], health: "/", shared: [], notes: [] };
  const toolchain = toolchainKey(project, "node");
  const env = { NODE_ENV: "production" };
  const framework = frameworkOf(project, manifest);
  if (framework?.app.static) return { ...common, ...framework, app: { ...framework.app, ...toolchain } };
  const shared = sqliteFiles(project, sources);
  const migrate = project.has("prisma/migrations") ? ["prisma migrate deploy"] : undefined;
  if (framework) return { ...common, shared, migrate, ...framework, app: { ...framework.app, ...toolchain, env } };
  const server = commandOf(project, manifest);
  if (!server) return undefined;
  const code = sources.map((file) => project.text(file)).join("\n");
  const routes = [...code.matchAll(/\b(?:app|server|fastify)\.get\(\s*["'`]([^"'`]*)/g)].map(([, route = ""]) => route);
  const servesRoot = /\.static\(|\.use\(\s*["']\/["']/.test(code) ? ["/"] : [];
  const ignoresPort = /\.listen\(/.test(code) && !/\bPORT\b/.test(code);
  return {
    ...common,
    kind: "Node.js",
    app: { command: server.command, ...toolchain, env },
    shared,
    migrate,
    health: healthRoute([...routes, ...servesRoot]) ?? "/",
    notes: ignoresPort
      ? ["The server must listen on process.env.PORT and process.env.HOST; each build has its own."]
      : [],
    warnings: server.warnings,
  };
}

/** A plain `node FILE` is run without npm, which would stay in memory between the server and its signals. */
function commandOf(
  project: AppFolder,
  { scripts = {}, main }: Manifest,
): { command: string; warnings?: string[] } | undefined {
  const name = ["start:prod", "start:production", "start"].find((one) => typeof scripts[one] === "string");
  if (name) {
    const script = scripts[name] ?? "";
    const unwatched = /^(?:nodemon|node --watch) ([\w./-]+\.[cm]?js)$/.exec(script)?.[1];
    if (unwatched) return { command: `node ${unwatched}` };
    const development = developmentServerIn(script, scripts);
    const run = name === "start" ? "npm start" : `npm run ${name}`;
    if (development) return { command: run, warnings: [warnOfDevelopment("app.command", development)] };
    return { command: /^node [\w ./=-]+$/.test(script) && !scripts[`pre${name}`] ? script : run };
  }
  const files = [...(typeof main === "string" ? [main] : []), "server.js", "server.mjs", "app.js", "index.js"];
  const server = files.find((file) => /\.listen\(|\bserve\(/.test(project.text(file)));
  return server ? { command: sh`node ${server}` } : undefined;
}
