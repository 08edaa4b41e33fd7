import { sh } from "../../host/quote.ts";
import { type AppFolder, healthRoute, type Starter, sqliteFiles } from "./project.ts";

const INSTALLERS: [lockfile: string, install: string][] = [
  ["package-lock.json", "npm ci --include=dev"],
  ["npm-shrinkwrap.json", "npm ci --include=dev"],
  ["pnpm-lock.yaml", "pnpm install --frozen-lockfile --prod=false"],
  ["yarn.lock", "yarn install --frozen-lockfile"],
];

interface Manifest {
  main?: unknown;
  scripts?: Record<string, unknown>;
  dependencies?: object;
  devDependencies?: object;
}

export function detectNode(project: AppFolder): Starter | undefined {
  const manifest = manifestOf(project);
  const sources = project.files.filter(
    (file) => /\.[cm]?[jt]s$/.test(file) && !/^(public|static)\/|\.min\./.test(file),
  );
  const command = manifest && commandOf(project, manifest);
  if (!manifest || !command) return undefined;
  const hasPackages = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).length > 0;
  const locked = INSTALLERS.find(([lockfile]) => project.has(lockfile))?.[1];
  const install = hasPackages ? [locked ?? "npm install --include=dev"] : [];
  const code = sources.map((file) => project.text(file)).join("\n");
  const routes = [...code.matchAll(/\b(?:app|server|fastify)\.get\(\s*["'`]([^"'`]*)/g)].map(([, route = ""]) => route);
  const servesRoot = /\.static\(|\.use\(\s*["']\/["']/.test(code) ? ["/"] : [];
  const ignoresPort = /\.listen\(/.test(code) && !/\bPORT\b/.test(code);
  return {
    kind: "Node.js",
    app: { command, env: { NODE_ENV: "production" } },
    build: [...install, ...(manifest.scripts?.build ? ["npm run build"] : [])],
    shared: sqliteFiles(project, sources),
    exclude: hasPackages ? ["node_modules/"] : [],
    health: healthRoute([...routes, ...servesRoot]) ?? "/",
    notes: ignoresPort
      ? ["The server must listen on process.env.PORT and process.env.HOST; each build has its own."]
      : [],
  };
}

function manifestOf(project: AppFolder): Manifest | undefined {
  try {
    return JSON.parse(project.text("package.json")) ?? undefined;
  } catch {
    return undefined;
  }
}

/** A plain `node FILE` is run without npm, which would stay in memory between the server and its signals. */
function commandOf(project: AppFolder, { scripts, main }: Manifest): string | undefined {
  const start = scripts?.start;
  if (typeof start === "string") return /^node [\w ./=-]+$/.test(start) && !scripts?.prestart ? start : "npm start";
  const files = [...(typeof main === "string" ? [main] : []), "server.js", "server.mjs", "app.js", "index.js"];
  const server = files.find((file) => /\.listen\(|\bserve\(/.test(project.text(file)));
  return server && sh`node ${server}`;
}
