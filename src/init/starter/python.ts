import { basename, dirname, relative } from "node:path";
import { nameInApp } from "../../config/schema/values.ts";
import { sh } from "../../host/quote.ts";
import { dependsOn, pythonPackages } from "./packages.ts";
import { type AppFolder, accepted, healthRoute, type Starter, sqliteFiles } from "./project.ts";

const ENTRY_NAMES = ["wsgi.py", "asgi.py", "app.py", "application.py", "main.py", "server.py", "run.py", "__init__.py"];
const ASGI_CLASSES = "FastAPI|Starlette|Quart|Litestar";

interface Entry {
  file: string;
  name: string;
  isFactory: boolean;
}

/** Flask, an ASGI app, or a plain WSGI callable. */
export function detectPython(project: AppFolder): Starter | undefined {
  // Flask's own command is told of the app there.
  const named = /^FLASK_APP *= *["']?([\w/]+)/m.exec(project.text(".flaskenv"))?.[1];
  const rank = (file: string): number =>
    (file === `${named}.py` ? 1.5 : ENTRY_NAMES.indexOf(basename(file)) + 1 || 9) + 10 * file.split("/").length;
  const sources = project.pythonFiles.sort((a, b) => rank(a) - rank(b));
  const entry = sources.flatMap((file) => entryIn(file, project.text(file)) ?? [])[0];
  if (!entry) return undefined;
  const code = sources.map((file) => project.text(file)).join("\n");
  const kind = kindOf(entry, project.text(entry.file), code);
  const top = importRoot(project, entry.file);
  const { app, notes } = pythonPackages(project, top);
  const target = `${moduleOf(entry.file, top)}:${entry.name}`;
  const health = routeOf(code) ?? (/\bFastAPI\(/.test(code) ? "/openapi.json" : undefined);
  const wsgi = entry.isFactory ? `${target}()` : target;
  const migrate = migrationOf(project, kind === "Flask" ? wsgi : undefined);
  const common = { kind, shared: dataOf(project, sources, code), health: health ?? "/", migrate, notes };
  if (kind !== "ASGI")
    return { ...common, app: { wsgi, ...app, ...(top !== "." && { uwsgi: { pythonpath: top } }) }, build: [] };
  const options = `${entry.isFactory ? " --factory" : ""}${top === "." ? "" : sh` --app-dir ${top}`}`;
  const serve = `uvicorn ${target}${options} --host $HOST --port $PORT`;
  // Without a virtualenv, the host's uvicorn knows which Python it belongs to.
  if (!app.toolchain) return { ...common, app: { command: serve }, build: [] };
  const build = dependsOn(project, /uvicorn|fastapi\[(standard|all)/i) ? [] : ["pip install uvicorn"];
  return { ...common, app: { command: `python3 -m ${serve}`, ...app }, build };
}

/** `flask` would load the app and the variables that .flaskenv names, which the server never sees. */
export function forFlaskCommand(app: Starter["app"]): Starter["app"] {
  const { wsgi, uwsgi, env } = app as { wsgi?: string; uwsgi?: { pythonpath?: string | string[] }; env?: object };
  if (!wsgi) return app;
  const path = [uwsgi?.pythonpath ?? []].flat().join(":");
  return { ...app, env: { FLASK_APP: wsgi, FLASK_SKIP_DOTENV: "1", ...(path && { PYTHONPATH: path }), ...env } };
}

/** The folder that a module is imported from: `src`, or a part of the project with a manifest of its own. */
export function importRoot(project: AppFolder, file: string): string {
  const [first = ".", second] = dirname(file).split("/");
  if (first === "." || project.has(`${first}/__init__.py`)) return ".";
  const isPart = ["pyproject.toml", "requirements.txt", "manage.py"].some((name) => project.has(`${first}/${name}`));
  if (isPart) return second === "src" ? `${first}/src` : first;
  return first === "src" ? first : ".";
}

export function moduleOf(file: string, top: string): string {
  return relative(top, file)
    .replace(/(\/__init__)?\.py$/, "")
    .replaceAll("/", ".");
}

/** Flask-Migrate keeps alembic.ini beside env.py, and needs the app. Alembic by itself works in its file's folder. */
function migrationOf(project: AppFolder, flask: string | undefined): string[] | undefined {
  const ini = project.files.find((file) => basename(file) === "alembic.ini");
  const inToml = /^\[tool\.alembic\]/m.test(project.text("pyproject.toml"));
  if (!ini) return inToml ? ["python -m alembic upgrade head"] : undefined;
  const folder = dirname(ini);
  if (flask && !/^script_location/m.test(project.text(ini)) && !inToml) {
    const directory = folder === "migrations" ? [] : ["--directory", folder];
    return [sh`python -m flask ${["--app", flask, "db", "upgrade", ...directory]}`];
  }
  const scripts = /^script_location *[=:] *(\S+)/m.exec(project.text(ini))?.[1] ?? "";
  if (folder === ".") return ["python -m alembic upgrade head"];
  const isBeside = scripts !== "" && !scripts.includes("%(here)s") && project.has(scripts) && scripts !== ".";
  return [isBeside ? sh`python -m alembic -c ${ini} upgrade head` : sh`cd ${folder} && python -m alembic upgrade head`];
}

function entryIn(file: string, text: string): Entry | undefined {
  const made = `^(\\w+) *(?::[ \\w.]+)?= *(?:\\w+\\.)?(?:Flask|Bottle|${ASGI_CLASSES}|(?:create|make|get)_app\\w*)\\(`;
  const patterns = [
    new RegExp(made, "m"),
    /^(?:async +)?def (application|app)\( *(?:env|scope)/m,
    /^(application) *=/m,
    ...(/(^|\/)[wa]sgi\.py$/.test(file) ? [/^from \S+ import .*\b(application|app)[ \t]*$/m, /^(app) *=/m] : []),
  ];
  const name = patterns.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  if (name) return { file, name, isFactory: false };
  const factory = /^def ((?:create|make)_app)\(\s*(?:\)|\*|\w+[^,)=]*=)/m.exec(text)?.[1];
  return factory === undefined ? undefined : { file, name: factory, isFactory: true };
}

function kindOf(entry: Entry, text: string, code: string): string {
  const asgi = new RegExp(`\\b(${ASGI_CLASSES})\\(|^async +def app\\w*\\( *scope`, "m");
  if (/\bFlask\(/.test(text)) return "Flask";
  if (asgi.test(text) || basename(entry.file) === "asgi.py") return "ASGI";
  if (/\bFlask\(/.test(code)) return "Flask";
  return asgi.test(code) && basename(entry.file) !== "wsgi.py" ? "ASGI" : "WSGI";
}

/** The app's own routes come first, because a blueprint's or a router's prefix can be set anywhere. */
function routeOf(code: string): string | undefined {
  const decorators = /^[ \t]*@(\w+)\.(?:route|get)\(\s*["']([^"']*)["'](.*)((?:\n[ \t]*@.*){0,5})/gm;
  const open = [...code.matchAll(decorators)].filter(
    ([, , , rest = "", below = ""]) => !/methods(?!.*GET)|Depends/.test(rest) && !/required|auth/.test(below),
  );
  const ofApp = open.filter(([, owner = ""]) => /^app/.test(owner)).map(([, , route = ""]) => route);
  const starlette = [...code.matchAll(/\bRoute\(\s*["']([^"']*)["'](?!.*methods)/g)].map(([, route = ""]) => route);
  const mounted = /(register_blueprint|include_router)\([^)]*prefix/.test(code) ? [] : open;
  const ofParts = mounted.map(([, owner, route = ""], index) => {
    const before = code.slice(0, mounted[index]?.index);
    const made = before.slice(before.lastIndexOf(`${owner} = `)).split(")")[0] ?? "";
    return (/prefix *= *["']([^"']*?)\/?["']/.exec(made)?.[1] ?? "") + route;
  });
  return healthRoute([...ofApp, ...starlette]) ?? healthRoute(ofParts);
}

function dataOf(project: AppFolder, sources: string[], code: string): string[] {
  const usesInstance = /instance_path|instance_relative_config/.test(code) || /flask_sqlalchemy/.test(code);
  const uploads = sources.flatMap((file) => {
    const [line = "", folder] =
      /UPLOAD\w*(?:FOLDER|DIR|PATH).*=.*?["']([\w./-]+)["']\)*$/m.exec(project.text(file)) ?? [];
    const parent = /__file__|root_path|base_?dir/i.test(line) ? `${dirname(file)}/` : "";
    const path = folder && !/instance_path|environ|getenv/.test(line) && accepted(nameInApp, parent + folder);
    return path ? [`${path}/`] : [];
  });
  const instance = usesInstance || project.has("instance") ? ["instance/"] : [];
  const inAlembic = /^sqlalchemy\.url *= *sqlite[\w+]*:\/{3}(\w\S*|\.\/\S+)/m.exec(project.text("alembic.ini"))?.[1];
  return [...instance, ...uploads, ...sqliteFiles(project, sources), ...(inAlembic ? [inAlembic] : [])];
}
