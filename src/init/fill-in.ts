import { admits } from "../apps/settings/answer.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { Inquiry } from "./inquiry.ts";
import { databaseFiles, type Facts, healthOf, mediaOf, namesAmong, sharedOf, staticOf } from "./keys.ts";
import { unfitSettings } from "./problems.ts";
import { manageIn } from "./starter/django.ts";
import type { Draft } from "./starter/draft.ts";
import type { AppFolder } from "./starter/project.ts";
import { outermost } from "./starter/render.ts";

export interface Completion extends Facts {
  config: Config;
  project: AppFolder;
  draft: Draft;
  inquiry: Inquiry;
  /** The names that the site should answer to. */
  names: string[];
  /** Two processes had different secret keys. */
  keyVaries: boolean;
  /** Anyone may see the uploads: the app itself serves them so, or the owner has said it. */
  publishesUploads: boolean;
  note(text: string): void;
  warn(text: string): void;
}

/** Writes what the app said into the draft. */
export function fillIn(all: Completion): void {
  const { draft, inquiry, settings, config } = all;
  const isDjango = settings.framework === "Django";
  const module: Record<string, string> = settings.module ? { DJANGO_SETTINGS_MODULE: settings.module } : {};
  for (const [name, value] of Object.entries({ ...module, ...inquiry.env }))
    if (!(name in config.app.env)) draft.set(["app", "env", name], value);
  const asDatabases = draft.isEdited("databases") ? [] : inquiry.givenDatabases;
  for (const name of Object.keys(inquiry.inShell))
    if (!asDatabases.includes(name)) draft.fromShell(["app", "env", name], name);

  // Without Django, a view may open a file that no setting names, so the text's findings stay.
  const kept =
    isDjango && !settings.partial && !draft.isEdited("shared") ? [] : [draft.get("shared") ?? []].flat().map(String);
  draft.set(["shared"], outermost([...sharedOf(all), ...kept]));
  fillInDatabases(all, asDatabases);
  // Without a framework, no page has been tried, and the text shows which ones ask for a login.
  const isRight =
    settings.partial || (!settings.framework && settings.pages.some(({ path }) => path === config.health.path));
  const health = isRight ? config.health.path : healthOf(settings);
  if (health) draft.correct(["health", "path"], health);
  else if (settings.framework && config.health.path === "/")
    all.note("No page was found to check. If / does not answer 200, set health.path to one that does.");
  if (!settings.framework) return;
  const manage = manageOf(all);
  const files = staticOf(all, manage);
  draft.correct(["static"], files.static);
  if (isDjango) fillInDjango(all, manage, files.build);
  fillInNames(all);
  // The trial build has run none of the steps that may compile translations.
  const compiled = config.build.some((step) => step.includes("compilemessages")) ? { uncompiled: [] } : {};
  for (const { message, remedy } of unfitSettings(all.answer, { ...settings, ...compiled }))
    all.warn(`${message}. ${remedy}`);
}

/** A manage.py that assigns its module, where most only give a default, has to be told on its command line. */
function manageOf({ project, settings }: Completion): (words: string) => string {
  const file = manageIn(project);
  const insists = file && /environ\[["']DJANGO_SETTINGS_MODULE["']\]\s*=/.test(project.text(file));
  const [program, option] = [
    file ? sh`python ${file}` : "python -m django",
    insists ? sh` --settings ${settings.module ?? ""}` : "",
  ];
  return (words) => `${program} ${words}${option}`;
}

function fillInDjango(all: Completion, manage: (words: string) => string, collect: string[]): void {
  const { draft, settings, config } = all;
  const replaced = settings.static?.compress ? /collectstatic|\bcompress\b/ : /collectstatic/;
  draft.correct(["build"], [...config.build.filter((step) => !replaced.test(step)), ...collect]);
  const media = mediaOf(all);
  draft.correct(["media"], media && { ...media, public: false });
  if (draft.get("media")) draft.set(["media", "public"], all.publishesUploads);
  if (!media) fillInOutsideUploads(all);
  if (settings.databases.length > 0) {
    const migrate = manage("migrate --noinput");
    const own = config.hooks.migrate.map((line) =>
      /^((yes|echo)( ["']?yes["']?)? *\| *)?python \S*manage\.py migrate( --no-?input)?$/.test(line) ? migrate : line,
    );
    draft.correct(["hooks", "migrate"], own.length > 0 ? own : [migrate]);
    if (!draft.get("migrations")) draft.set(["migrations"], { check: "refuse" });
  } else if (/^python \S*manage\.py migrate --noinput$/.test(config.hooks.migrate.join())) {
    for (const key of ["hooks", "migrations"]) draft.correct([key], undefined);
  }
  if (settings.https && !config.proxy.tls && config.proxy.trusted.length === 0)
    all.warn(
      "The app redirects to https, which nothing serves, so its pages cannot be opened. Set proxy.tls, or list what ends TLS under proxy.trusted.",
    );
  if (all.keyVaries) {
    const maker = settings.commands?.find((name) => /^(generate|create|make)_secret(_key)?$/.test(name));
    if (maker) draft.correct(["hooks", "setup"], [manage(maker)]);
    else
      all.warn(
        "SECRET_KEY differs in each process, so workers will refuse each other's sessions. Give it a fixed value.",
      );
  }
}

/** nginx serves only what is in the root. A folder that is not named for uploads may hold more, so it is not served. */
function fillInOutsideUploads(all: Completion): void {
  const { draft, settings, answer, config } = all;
  const { url, path, remote } = settings.media ?? {};
  if (!path || remote || path.startsWith(answer.app)) return;
  const prefix = /^((?:\/[\w.-]+)+)\/$/.exec(url ?? "")?.[1];
  const isServed =
    all.publishesUploads && prefix && config.app.wsgi && /^[\w./-]*\/(media|mediafiles|uploads)$/.test(path);
  const key = ["app", "uwsgi", "static-map"];
  if (isServed) draft.set(key, [...new Set([draft.get(...key) ?? [], `${prefix}=${path}`].flat())]);
  all.note(
    `Uploads go to ${path}, which the app's user must be able to write. They last there, but are not backed up${isServed ? "" : " or served"}. Set MEDIA_ROOT from $SLOTS_MEDIA_DIR.`,
  );
}

function fillInNames({ draft, settings, names }: Completion): void {
  const hosts = (settings.hosts ?? []).filter((host) => host !== "0.0.0.0");
  const isAdmitted = names.every((name) => admits(settings, name));
  const allowed = isAdmitted || settings.hosts?.length === 0 ? {} : namesAmong(hosts);
  if (admits(settings, "live.localhost")) delete allowed.live;
  draft.correct(["proxy", "live"], allowed.live);
  draft.correct(["proxy", "stage"], allowed.stage);
}

/** `given` are the variables of the shell that name one. */
function fillInDatabases(all: Completion, given: string[]): void {
  const { draft, inquiry, settings, config, answer } = all;
  const found = [
    ...given.map((env) => ({ kind: "postgres", env })),
    ...(inquiry.parts ? [{ kind: "postgres", parts: inquiry.parts }] : []),
    ...Object.entries(inquiry.servers).map(([env, kind]) => ({ kind, env })),
    ...databaseFiles(all).map((path) => ({ kind: "sqlite", path })),
  ];
  const named = found.map((one, index) => {
    const isAlike = ({ kind }: { kind: string }): boolean => (kind === "redis") === (one.kind === "redis");
    const count = found.slice(0, index).filter(isAlike).length;
    return [`${one.kind === "redis" ? "redis" : "main"}${count > 0 ? count + 1 : ""}`, one];
  });
  draft.correct(["databases"], Object.fromEntries(named));
  for (const [index, name] of given.entries()) draft.fromShell(["databases", String(named[index]?.[0]), "url"], name);
  if (found.some(({ kind }) => kind !== "redis")) draft.correct(["backups"], { every: "24h" });
  const redis = Object.keys(inquiry.servers).find((name) => inquiry.servers[name] === "redis");
  for (const [name, { command }] of Object.entries(config.app.background)) {
    if (!/\b(rq|celery|rqworker)\b/.test(command)) continue;
    // RQ's own command does not load the app's settings.
    if (redis && /^rq worker(?!.* (-u|--url|-c|--config)\b)/.test(command))
      draft.correct(["app", "background", name], `${command} --url "$${redis}"`);
    if (!redis)
      all.note(
        `app.background.${name} needs its broker to run. To have provision make a Redis, add it under databases.`,
      );
  }
  for (const { kind, host, real } of settings.databases) {
    const isOutside = kind === "sqlite" ? real && !real.startsWith(answer.app) : host !== "slots.invalid";
    const where = kind === "sqlite" ? real : `the ${kind} database on ${host || "localhost"}`;
    if (isOutside) all.warn(`The app's settings name ${where}. Migrations will run there.`);
  }
}
