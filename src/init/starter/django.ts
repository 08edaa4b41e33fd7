import { basename, dirname, relative } from "node:path";
import { sh } from "../../host/quote.ts";
import { dependsOn, pythonPackages } from "./packages.ts";
import { type AppFolder, type Starter, sqliteFiles } from "./project.ts";

/** The project's manage.py, if it is Django's. */
export function manageIn(project: AppFolder): string | undefined {
  const isManage = (file: string): boolean => basename(file) === "manage.py" && file.split("/").length <= 3;
  return project.files.find((file) => isManage(file) && /django/i.test(project.text(file)));
}

function moduleIn(code: string): string | undefined {
  return /DJANGO_SETTINGS_MODULE["']\]?\s*[,=]\s*["']([\w.]+)["']/.exec(code)?.[1];
}

/** Finds only how to load the app. Its paths, pages and names are left for the app itself to say. */
export function detectDjango(project: AppFolder): Starter | undefined {
  const manage = manageIn(project);
  if (!manage) return undefined;
  const base = dirname(manage);
  const servers = project.pythonFiles.filter(
    (file) => /(^|\/)wsgi\.py$/.test(file) && !relative(base, file).startsWith("."),
  );
  const module = [...servers.slice(0, 1), manage].map((file) => moduleIn(project.text(file))).find(Boolean);
  if (!module && servers.length === 0) return undefined;
  const { app, notes } = pythonPackages(project, base);
  const found = servers[0]
    ? relative(base, servers[0]).slice(0, -3).replaceAll("/", ".")
    : `${module?.split(".")[0]}.wsgi`;
  const wsgi = entryNamed(project, base, "WSGI_APPLICATION") ?? `${found}:application`;
  const uwsgi = base === "." ? undefined : { pythonpath: base };
  const channels = channelsOf(project, base);
  return {
    kind: "Django",
    app: channels ? { command: channels, ...app } : { wsgi, ...app, ...(uwsgi && { uwsgi }) },
    entry: { entry: wsgi, paths: uwsgi ? [base] : [], env: {} },
    build: [],
    migrate: [sh`python ${manage} migrate --noinput`],
    shared: sqliteFiles(project, []),
    health: "/",
    notes,
  };
}

/** The callable that a setting names, as `module:name`. It must be known before the app can be loaded. */
function entryNamed(project: AppFolder, base: string, setting: string): string | undefined {
  const pattern = new RegExp(`^${setting} *(?::[^=\\n]*)?= *["']([\\w.]+)\\.(\\w+)["']`, "m");
  const files = project.pythonFiles.filter((file) => !relative(base, file).startsWith("."));
  const found = files.map((file) => pattern.exec(project.text(file))).find(Boolean);
  return found ? `${found[1]}:${found[2]}` : undefined;
}

/** Websockets need an ASGI server. */
function channelsOf(project: AppFolder, base: string): string | undefined {
  const entry = dependsOn(project, /\bchannels\b/i) && entryNamed(project, base, "ASGI_APPLICATION");
  if (!entry) return undefined;
  const path = base === "." ? "" : sh`PYTHONPATH=${base} `;
  if (dependsOn(project, /\buvicorn\b/i)) return `${path}${sh`uvicorn ${entry}`} --host $HOST --port $PORT`;
  return dependsOn(project, /\bdaphne\b/i) ? `${path}${sh`daphne ${entry}`} -b $HOST -p $PORT` : undefined;
}
