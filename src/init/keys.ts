import { posix } from "node:path";
import { type Answer, type AppSettings, dataPlaces, inApp, isBelow, type Place } from "../apps/settings/answer.ts";
import { serverName, urlPrefix } from "../config/schema/values.ts";
import { sh } from "../host/quote.ts";
import { MEDIA, STATIC } from "../store/paths.ts";
import { accepted, type Starter } from "./starter/project.ts";

/** What an app's answer means for slots.yaml. */
export interface Facts {
  answer: Answer;
  settings: AppSettings;
  /** Whether the source, as it is sent, has a path. */
  inSource(path: string): boolean;
}

const COLLECT_INTO_SLOT = [
  "import os",
  "from django.conf import settings",
  "from django.core.management import call_command",
  'settings.STATIC_ROOT = os.environ["SLOTS_STATIC_DIR"]',
  'call_command("collectstatic", interactive=False)',
].join("; ");

const DISPOSABLE = /(^|[/._-])(caches?|te?mp|run|pids?)([/._-]|$)/i;

/** The paths in the app that must outlive a build. */
export function sharedOf({ answer, settings, inSource }: Facts): string[] {
  const collected = settings.framework === "Django" ? inApp(answer, settings.static?.path) : undefined;
  /** A folder that the source lacks is there for data, and the app may keep more in it than it tells. */
  const outermost = (folder: string): string | undefined =>
    folder
      .split("/")
      .map((_, index, parts) => parts.slice(0, index + 1).join("/"))
      .find(
        (one) => one !== "." && !inSource(one) && !(collected && (isBelow(collected, one) || isBelow(one, collected))),
      );
  const toShare = ({ path, kind }: Place): string | undefined => {
    const relative = inApp(answer, path);
    if (relative === undefined) return undefined;
    if (kind === "uploads") return `${relative}/`;
    const folder = outermost(kind === "folder" ? relative : posix.dirname(relative));
    if (kind === "sqlite") return folder ? `${folder}/` : relative;
    if (DISPOSABLE.test(relative)) return undefined;
    // A key that the app makes at its first start would otherwise change with each release.
    return folder ? `${folder}/` : kind === "file" && /secret|\bkey\b/i.test(relative) ? relative : undefined;
  };
  return [...dataPlaces(settings), ...settings.places].flatMap((place) => toShare(place) ?? []);
}

/** The SQLite files that hold the site's rows. A task queue's is left out where there are others. */
export function databaseFiles({ answer, settings }: Facts): string[] {
  const named = settings.databases.map(({ path }) => path);
  const paths =
    named.length > 0 ? named : dataPlaces(settings).flatMap(({ kind, path }) => (kind === "sqlite" ? path : []));
  return [...new Set(paths.flatMap((path) => inApp(answer, path) ?? []))];
}

function localUrl(url: string | undefined): string | undefined {
  return url && !/^(\w+:)?\/\//.test(url) ? accepted(urlPrefix, url) : undefined;
}

export function mediaOf({ answer, settings: { media } }: Facts): { url: string; from?: string } | undefined {
  const [url, from] = [localUrl(media?.url), inApp(answer, media?.path)];
  if (!url || media?.remote) return undefined;
  return from ? { url, from } : media?.path?.endsWith(`/${MEDIA}`) ? { url } : undefined;
}

/** The static files, and the steps that collect them. `manage` runs one of Django's commands. */
export function staticOf(facts: Facts, manage: (words: string) => string): Pick<Starter, "static" | "build"> {
  const { answer, settings } = facts;
  const files = settings.static;
  if (!files) return { build: [] };
  const [url, from] = [localUrl(files.url), inApp(answer, files.path)];
  if (settings.framework !== "Django") {
    // nginx would serve a copy of uploads that the app has since deleted.
    const holdsData = sharedOf(facts).some((path) => from && isBelow(path, from));
    return { static: url && from && !holdsData ? { url, from } : undefined, build: [] };
  }
  // Before Django 4, collectstatic fails on a folder that is not there, and git keeps no empty ones.
  const absent = (files.absent ?? []).flatMap((path) => inApp(answer, path) ?? []);
  const before = absent.length > 0 ? [sh`mkdir -p ${absent}`] : [];
  const collect = [
    ...before,
    manage("collectstatic --noinput"),
    ...(files.compress ? [manage("compress --force")] : []),
  ];
  if (files.remote || !url) return { build: files.remote || from ? collect : [] };
  if (from) return { static: { url, from }, build: collect };
  if (posix.dirname(files.path ?? "").endsWith(`/${STATIC}`)) return { static: { url }, build: collect };
  // The server reads its manifest from STATIC_ROOT, so the files must be there as well.
  if (files.path && (files.manifest || files.compress)) {
    const kept = files.path.startsWith(posix.dirname(answer.app)) ? posix.relative(answer.app, files.path) : files.path;
    return { static: { url }, build: [...collect, sh`cp -R ${kept}/. "$SLOTS_STATIC_DIR"`] };
  }
  return { static: { url }, build: [...before, manage(sh`shell -c ${COLLECT_INTO_SLOT}`)] };
}

/** A page that failed in the trial may only have lacked its tables or its static files. One that was refused is out. */
export function healthOf({ pages }: AppSettings): string | undefined {
  const possible = pages.filter(({ status }) => status === null || status < 300 || status >= 500);
  const answered = possible.find(({ status }) => status !== null && status < 300);
  const meant = possible.find(({ path }) => /\/_?(health\w*|ping|up|ready\w*|livez)\/?$/.test(path));
  const login = possible.find(({ path }) => /\/login\/?$/.test(path));
  const isMain = answered && (answered.path === "/" || answered === login);
  return (
    meant ??
    (isMain ? answered : (login ?? possible.find(({ path }) => path === "/") ?? answered)) ??
    possible[0]
  )?.path;
}

/** A site gets a name below one of these. The domain itself is the platform's. */
const PLATFORMS =
  /^\.(herokuapp\.com|(up\.)?railway\.app|(eu\.)?pythonanywhere\.com|onrender\.com|fly\.dev|vercel\.app|now\.sh|azurewebsites\.net|appspot\.com|run\.app|ondigitalocean\.app|koyeb\.app|(platform|upsun)\.(sh|app)|platformsh\.site|([\w-]+\.)*(elasticbeanstalk|amazonaws)\.com|ngrok(-free)?\.(io|app|dev)|gitpod\.io|(app\.)?github\.dev|repl\.co|replit\.(app|dev))$/;

/** Names for nginx that the app admits. */
export function namesAmong(allowed: string[]): { live?: string[]; stage?: string } {
  const names = allowed.flatMap((name) => accepted(serverName, name) ?? []).filter((name) => !PLATFORMS.test(name));
  // With no other name, the site has to be asked for by one of the platform's.
  if (names.length === 0) names.push(...allowed.filter((name) => PLATFORMS.test(name)).slice(0, 1));
  const domain = names.find((name) => name.startsWith("."));
  const stage = domain ? `stage${domain}` : (names.find((name) => /^stag(e|ing)\./.test(name)) ?? "stage.localhost");
  const live = [...new Set(names.map((name) => name.replace(/^\./, "")))].filter((name) => name !== stage);
  return { ...(live.length > 0 && { live }), ...(stage !== "stage.localhost" && { stage }) };
}
