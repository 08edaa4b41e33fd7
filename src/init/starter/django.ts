import { basename, dirname, join, relative } from "node:path";
import { nameInApp, serverName, urlPrefix } from "../../config/schema/values.ts";
import { sh } from "../../host/quote.ts";
import { dependsOn, pythonPackages } from "./packages.ts";
import { type AppFolder, accepted, healthRoute, NO_ROUTE, type Starter } from "./project.ts";

export const COLLECT_INTO_SLOT: string = [
  "import os",
  "from django.conf import settings",
  "from django.core.management import call_command",
  'settings.STATIC_ROOT = os.environ["SLOTS_STATIC_DIR"]',
  'call_command("collectstatic", interactive=False)',
].join("; ");

/** A Django project's settings, read as text. It makes a draft; the app itself is asked once there is a build. */
class Settings {
  readonly text: string;
  /** The folder of manage.py, which BASE_DIR is taken to be. */
  readonly base: string;
  readonly project: AppFolder;

  constructor(project: AppFolder, base: string, module: string) {
    this.project = project;
    this.base = base;
    const path = join(base, module.replaceAll(".", "/"));
    const file = project.has(`${path}.py`) ? `${path}.py` : `${path}/__init__.py`;
    this.text = this.#withImports(file, 3);
  }

  /** The source of the last assignment to `name`. */
  value(name: string): string | undefined {
    const pattern = new RegExp(`^${name} *(?::[^=\\n]*)?= *(\\[[^\\]]*\\]|\\([^)]*\\)|.*)`, "gm");
    return [...this.text.matchAll(pattern)].at(-1)?.[1];
  }

  /** The folder or file that an expression such as `BASE_DIR / "media"` names, when it is inside the project. */
  path(expression: string = ""): string | undefined {
    const fromBase = /\b(BASE_DIR|PROJECT_ROOT|ROOT_DIR)\b(?!\.parent)(.*)/.exec(expression)?.[2];
    const parts = strings(fromBase ?? (/^["'][^/]/.test(expression) ? expression : ""));
    return parts.length > 0 ? accepted(nameInApp, join(this.base, ...parts)) : undefined;
  }

  #withImports(file: string, depth: number): string {
    return this.project.text(file).replace(/^from [\w.]*\.(\w+) import \*.*/gm, (_line, name: string) => {
      return depth > 0 ? this.#withImports(join(dirname(file), `${name}.py`), depth - 1) : "";
    });
  }
}

/** The project's manage.py, if it is Django's. */
export function manageIn(project: AppFolder): string | undefined {
  const isManage = (file: string): boolean => basename(file) === "manage.py" && file.split("/").length <= 3;
  return project.files.find((file) => isManage(file) && /django/i.test(project.text(file)));
}

function moduleIn(code: string): string | undefined {
  return /DJANGO_SETTINGS_MODULE["']\]?\s*[,=]\s*["']([\w.]+)["']/.exec(code)?.[1];
}

export function detectDjango(project: AppFolder): Starter | undefined {
  const manage = manageIn(project);
  if (!manage) return undefined;
  const base = dirname(manage);
  const servers = project.pythonFiles.filter(
    (file) => /(^|\/)wsgi\.py$/.test(file) && !relative(base, file).startsWith("."),
  );
  const module = [...servers.slice(0, 1), manage].map((file) => moduleIn(project.text(file))).find(Boolean);
  if (!module && servers.length === 0) return undefined;
  const settings = new Settings(project, base, module ?? "settings");
  const { app, notes } = pythonPackages(project, base);
  const found = servers[0]
    ? relative(base, servers[0]).slice(0, -3).replaceAll("/", ".")
    : `${module?.split(".")[0]}.wsgi`;
  const callable = strings(settings.value("WSGI_APPLICATION"))[0] ?? `${found}.application`;
  const command = sh`python ${manage}`;
  const channels = channelsOf(settings);
  const guesses: string[] = [];
  const { step, ...files } = staticOf(settings, command, guesses);
  const health = healthOf(settings);
  if (!health) guesses.push(NO_ROUTE);
  return {
    kind: "Django",
    app: channels
      ? { command: channels, ...app }
      : {
          wsgi: callable.replace(/\.(\w+)$/, ":$1"),
          ...app,
          ...(base !== "." && { uwsgi: { pythonpath: base } }),
        },
    build: step ? [step] : [],
    migrate:
      /\bDATABASES\b/.test(settings.text) || project.has("Procfile") ? [`${command} migrate --noinput`] : undefined,
    ...files,
    ...dataOf(settings),
    health: health ?? "/",
    names: namesOf(settings, guesses),
    notes,
    guesses,
  };
}

/** Websockets need an ASGI server. */
function channelsOf(settings: Settings): string | undefined {
  const { project, base } = settings;
  const entry = strings(settings.value("ASGI_APPLICATION"))[0]?.replace(/\.(\w+)$/, ":$1");
  if (!entry || !dependsOn(project, /\bchannels\b/i)) return undefined;
  const path = base === "." ? "" : sh`PYTHONPATH=${base} `;
  if (dependsOn(project, /\buvicorn\b/i)) return `${path}${sh`uvicorn ${entry}`} --host $HOST --port $PORT`;
  return dependsOn(project, /\bdaphne\b/i) ? `${path}${sh`daphne ${entry}`} -b $HOST -p $PORT` : undefined;
}

function strings(expression: string = ""): string[] {
  return [...expression.replace(/\s#.*/g, "").matchAll(/["']([^"'\n]*)["']/g)].map(([, text = ""]) => text);
}

function staticOf(settings: Settings, manage: string, notes: string[]): Pick<Starter, "static"> & { step?: string } {
  const url = accepted(urlPrefix, strings(settings.value("STATIC_URL")).at(-1));
  if (!url || !settings.text.includes("django.contrib.staticfiles")) return {};
  const folders = settings.value("STATICFILES_DIRS")?.match(/BASE_DIR[^"']*["'][^"']+["']/g) ?? [];
  const absent = folders.flatMap((folder) => settings.path(folder) ?? []).find((path) => !settings.project.has(path));
  if (absent) {
    notes.push(`Static files are not collected, because STATICFILES_DIRS names ${absent}, which does not exist.`);
    return {};
  }
  const root = settings.value("STATIC_ROOT");
  const step = `${manage} collectstatic --noinput`;
  if (root?.includes("SLOTS_STATIC_DIR")) return { static: { url }, step };
  const from = settings.path(root);
  if (from) return { static: { url, from }, step };
  notes.push('With STATIC_ROOT = BASE_DIR / "staticfiles", the build step can be a plain collectstatic.');
  return { static: { url }, step: manage + sh` shell -c ${COLLECT_INTO_SLOT}` };
}

function dataOf(settings: Settings): Pick<Starter, "shared" | "media"> {
  const lines = /sqlite/.test(settings.text)
    ? (settings.text.match(/["']NAME["'] *:.*\.(sqlite3?|db)\b.*/g) ?? [])
    : [];
  const databases = lines.flatMap((line) => settings.path(line.replace(/^[^:]*: */, "")) ?? []);
  const root = settings.value("MEDIA_ROOT");
  const url = accepted(urlPrefix, strings(settings.value("MEDIA_URL")).at(-1));
  if (root?.includes("SLOTS_MEDIA_DIR")) return { shared: databases, media: url ? { url } : undefined };
  const from = settings.path(root);
  return { shared: from ? [...databases, `${from}/`] : databases, media: from && url ? { url, from } : undefined };
}

/** The welcome page at / goes once DEBUG is off or a route is added, so the admin's login page is preferred to it. */
function healthOf(settings: Settings): string | undefined {
  const module = strings(settings.value("ROOT_URLCONF"))[0] ?? "";
  const code = settings.project.text(join(settings.base, `${module.replaceAll(".", "/")}.py`));
  const calls = code
    .replace(/"""[\s\S]*?"""/g, "")
    .matchAll(/\b(?:re_path|path|url)\(\s*r?["']\^?([^"'$]*)\$?["'],(.*)/g);
  const routes = [...calls].map(([, route, view = ""]) => ({ route: `/${route}`, view }));
  const admin = routes.find(({ view }) => view.includes("admin.site.urls"));
  const own = healthRoute(
    routes.filter(({ view }) => !/include\(|\.urls|required/.test(view)).map(({ route }) => route),
  );
  if (own && /health|ping/.test(own)) return own;
  return admin && !code.includes("i18n_patterns") ? healthRoute([`${admin.route}login/`]) : own;
}

function namesOf(settings: Settings, notes: string[]): Starter["names"] {
  const value = settings.value("ALLOWED_HOSTS") ?? "[]";
  const listed = /^[[(]/.test(value) && !/environ|env\(/.test(value) ? strings(value) : undefined;
  if (listed?.includes("*") || listed?.includes(".localhost")) return undefined;
  // With DEBUG on, an empty list admits every name under localhost.
  if (listed?.length === 0) {
    if (settings.value("DEBUG")?.startsWith("False")) notes.push('Add ".localhost" to ALLOWED_HOSTS, which is empty.');
    return undefined;
  }
  if (!listed) notes.push("ALLOWED_HOSTS is computed. It must accept the first name in proxy.live.");
  return namesAmong(listed ?? ["localhost"], notes);
}

/** A site gets a name below one of these. The domain itself is the platform's. */
const PLATFORMS =
  /^\.(herokuapp\.com|(up\.)?railway\.app|(eu\.)?pythonanywhere\.com|onrender\.com|fly\.dev|vercel\.app|now\.sh|azurewebsites\.net|appspot\.com|run\.app|ondigitalocean\.app|koyeb\.app|(platform|upsun)\.(sh|app)|platformsh\.site|([\w-]+\.)*(elasticbeanstalk|amazonaws)\.com|ngrok(-free)?\.(io|app|dev)|gitpod\.io|(app\.)?github\.dev|repl\.co|replit\.(app|dev))$/;

/** Names for nginx that the app admits. */
export function namesAmong(allowed: string[], notes: string[]): NonNullable<Starter["names"]> {
  const names = allowed.flatMap((name) => accepted(serverName, name) ?? []).filter((name) => !PLATFORMS.test(name));
  // With no other name, the site has to be asked for by one of the platform's.
  if (names.length === 0) names.push(...allowed.filter((name) => PLATFORMS.test(name)).slice(0, 1));
  const domain = names.find((name) => name.startsWith("."));
  const stage = domain ? `stage${domain}` : (names.find((name) => /^stag(e|ing)\./.test(name)) ?? "stage.localhost");
  const live = [...new Set(names.map((name) => name.replace(/^\./, "")))].filter((name) => name !== stage);
  if (!domain && !names.includes(stage)) notes.push(`To see the staged build, add "${stage}" to ALLOWED_HOSTS.`);
  return { ...(live.length > 0 && { live }), ...(stage !== "stage.localhost" && { stage }) };
}
