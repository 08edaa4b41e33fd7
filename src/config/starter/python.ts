import { basename, dirname } from "node:path";
import { sh } from "../../host/quote.ts";
import { nameInApp } from "../schema/values.ts";
import { type AppFolder, accepted, healthRoute, NO_ROUTE, type Starter, sqliteFiles } from "./project.ts";

const ENTRY_NAMES = ["wsgi.py", "asgi.py", "app.py", "application.py", "main.py", "server.py", "run.py", "__init__.py"];
const REQUIREMENTS = ["production", "prod", "base"].map((name) => `requirements/${name}.txt`);
const ASGI_CLASSES = "FastAPI|Starlette|Quart|Litestar";
const LIST_DEPENDENCIES = `import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\\n")`;
const EXPORT_DEPENDENCIES = sh`python -c ${LIST_DEPENDENCIES} > .requirements.txt`;
const INSTALL_DEPENDENCIES = "pip install -r .requirements.txt";

interface Entry {
  file: string;
  name: string;
  isFactory: boolean;
}

/** How the project's Python packages are installed. */
export function pythonPackages(project: AppFolder, folder: string = "."): Pick<Starter, "app" | "build" | "notes"> {
  if (project.has("requirements.txt")) return { app: {}, build: [], notes: [] };
  const requirements = [...REQUIREMENTS, `${folder}/requirements.txt`].find((path) => project.has(path));
  if (requirements) return { app: { requirements }, build: [], notes: [] };
  if (/^dependencies\s*=\s*\[\s*["']/m.test(project.text("pyproject.toml"))) {
    const build = [EXPORT_DEPENDENCIES, INSTALL_DEPENDENCIES];
    const note = "Each build installs the dependencies in pyproject.toml. A requirements.txt would pin and cache them.";
    return { app: { system_packages: false }, build, notes: [note] };
  }
  return { app: {}, build: [], notes: ["There is no requirements.txt, so the app uses the host's Python packages."] };
}

/** Flask, an ASGI app, or a plain WSGI callable. */
export function detectPython(project: AppFolder): Starter | undefined {
  const rank = (file: string): number => (ENTRY_NAMES.indexOf(basename(file)) + 1 || 9) + 10 * file.split("/").length;
  const sources = project.files.filter((file) => /^([a-z_][\w-]*\/)*(?!test_|conftest)[\w-]+\.py$/i.test(file));
  sources.sort((a, b) => rank(a) - rank(b));
  const entry = sources.flatMap((file) => entryIn(file, project.text(file)) ?? [])[0];
  if (!entry) return undefined;
  const code = sources.map((file) => project.text(file)).join("\n");
  const kind = kindOf(entry, project.text(entry.file), code);
  const { app, build, notes } = pythonPackages(project);
  const inSrc = entry.file.startsWith("src/") && !project.has("src/__init__.py");
  const module = entry.file.slice(inSrc ? 4 : 0).replace(/(\/__init__)?\.py$/, "");
  const target = `${module.replaceAll("/", ".")}:${entry.name}`;
  const wsgi = entry.isFactory ? `${target}()` : target;
  const health = routeOf(code) ?? (/\bFastAPI\(/.test(code) ? "/openapi.json" : undefined);
  const common = { kind, shared: dataOf(project, sources, code), health: health ?? "/" };
  if (!health && kind === "Flask") notes.push(NO_ROUTE);
  if (kind !== "ASGI") {
    const flask = sh`python -m flask --app ${inSrc ? `src.${wsgi}` : wsgi} db upgrade`;
    const migrate = kind === "Flask" && project.has("migrations/alembic.ini") ? flask : undefined;
    return { ...common, app: { wsgi, ...app, ...(inSrc && { uwsgi: { pythonpath: "src" } }) }, build, migrate, notes };
  }
  const options = `${entry.isFactory ? " --factory" : ""}${inSrc ? " --app-dir src" : ""}`;
  return { ...common, notes, ...underUvicorn(project, `${target}${options}`, { app, build }) };
}

type Packages = Pick<Starter, "app" | "build">;

function underUvicorn(project: AppFolder, target: string, { app, build }: Packages): Packages {
  const serve = `uvicorn ${target} --host $HOST --port $PORT`;
  // A command gets a virtualenv only for a requirements file, so with pyproject.toml it makes its own.
  if (build.length > 0) {
    const steps = [
      "python3 -m venv .venv",
      `.venv/bin/${EXPORT_DEPENDENCIES}`,
      `.venv/bin/${INSTALL_DEPENDENCIES} uvicorn`,
    ];
    return { app: { command: `.venv/bin/python -m ${serve}` }, build: steps };
  }
  const listed = project.text(String(app.requirements ?? "requirements.txt"));
  // Without a virtualenv, the host's uvicorn knows which Python it belongs to.
  if (listed === "") return { app: { command: serve }, build: [] };
  const lacksServer = !/uvicorn|fastapi\[(standard|all)/i.test(listed);
  return { app: { command: `python3 -m ${serve}`, ...app }, build: lacksServer ? ["pip install uvicorn"] : [] };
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
  return [...instance, ...uploads, ...sqliteFiles(project, sources)];
}
