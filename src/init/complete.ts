import { basename, dirname, join, relative } from "node:path";
import { inBuild } from "../apps/environment.ts";
import type { Answer, AppSettings } from "../apps/settings/answer.ts";
import { ask } from "../apps/settings/ask.ts";
import { runCommand, type Shell, shellIn } from "../build/commands.ts";
import { nameOf } from "../checks/health.ts";
import { type PythonEntry, pythonEntry } from "../config/server-command.ts";
import { shownPath } from "../config/text.ts";
import type { Context } from "../engine/context.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { Secret } from "../util/secret.ts";
import { starterOf } from "./detect.ts";
import { fillIn } from "./fill-in.ts";
import { type Brief, Inquiry } from "./inquiry.ts";
import { manageIn } from "./starter/django.ts";
import { Draft } from "./starter/draft.ts";
import { GUESSES, SECRETS_FILE } from "./starter/marker.ts";
import { appFolderIn } from "./starter/parts.ts";
import type { AppFolder } from "./starter/project.ts";
import { moduleOf } from "./starter/python.ts";
import { keysOf } from "./starter/render.ts";
import { type Trial, withTrialBuild } from "./trial.ts";
import { collectedUploads } from "./uploads.ts";

export interface Wishes {
  /** `provision` is part of this run. */
  provisions: boolean;
  /** No release follows, so what cannot be found out is listed, and is no error. */
  draftOnly: boolean;
}

const NEEDS_DATA = "the app needs a database, a server or a file in order to load, and a trial may reach none";

interface Job extends Wishes {
  ctx: Context;
  project: AppFolder;
  draft: Draft;
  server: PythonEntry;
  /** Django or Flask, which must answer. */
  hasFramework: boolean;
}

/**
 * Asks the app in a trial build, and completes a starter file from its answers, before any data is written.
 * Gives the variables and the keys that remain unknown.
 */
export async function completeDraft(ctx: Context, wishes: Wishes): Promise<string[]> {
  const project = appFolderIn(ctx.config.folder, starterOf);
  const starter = starterOf(project);
  const draft = new Draft(ctx.config.file, starter ? keysOf(project, starter) : {});
  const server = pythonEntry(ctx.config.app) ?? (ctx.config.app.command ? starter?.entry : undefined);
  if (!server) {
    draft.save({ done: true });
    return [];
  }
  const job = { ctx, project, draft, server, ...wishes, hasFramework: /^(Django|Flask)$/.test(starter?.kind ?? "") };
  return withTrialBuild(
    ctx,
    (trial) => complete(job, trial),
    (host, reasons) =>
      keepGuesses(
        job,
        `${host} allows no isolation, so the app was not loaded: it could have reached real data`,
        reasons,
      ),
  );
}

async function complete(job: Job, trial: Trial): Promise<string[]> {
  const { ctx, project, draft } = job;
  const { config, report } = ctx;
  const brief = briefOf(job, trial);
  const inquiry = await report.step("Ask the app for its settings", () => inquire(job, trial, brief));
  const missing = await settleUnknowns(job, inquiry);
  if (missing.length > 0) return missing;
  const before = inquiry.answer;
  const host = before.settings?.hosts?.map((name) => nameOf([name])).find((name) => /^[\w.-]+$/.test(name));
  const answer = before.settings
    ? await inquiry.again({}, before.settings.hosts?.includes("*") ? brief.names[0] : (host ?? "localhost"))
    : before;
  const { settings } = answer;
  if (!settings) return giveUp(job, answer, inquiry);
  for (const text of inquiry.notes) report.note(text);
  const publishes = await publishesUploads(job, settings);
  fillIn({
    ...{ config, project, draft, inquiry, answer, settings, names: brief.names },
    inSource: (path) => trial.source.has(path),
    publishesUploads: publishes === true,
    keyVaries: settings.secret?.digest !== before.settings?.secret?.digest,
    note: (text) => report.note(text),
    warn: (text) => report.warn(text),
  });
  for (const { message, remedy } of publishes ? [] : collectedUploads(answer, settings))
    report.warn(`${message.replace(/^t/, "T")}. ${remedy}`);
  if (settings.partial) {
    const cause = report.masker.mask(
      answer.error
        ?.trimEnd()
        .split("\n")
        .findLast((line) => /^\S/.test(line)) ?? "",
    );
    report.warn(
      `${NEEDS_DATA.replace(/^t/, "T")} (${cause}). Its settings were read as far as it got; check shared and health.path.`,
    );
  }
  keepSecrets(job, inquiry, []);
  draft.save({ done: true });
  const set = Object.entries(inquiry.env).map(([name, value]) => `${name}=${value}`);
  report.note(
    `Completed ${shownPath(config.file)} from what the app said${set.length > 0 ? `, with ${set.join(" ")}` : ""}.`,
  );
  return [...(settings.partial ? ["shared", "health.path"] : []), ...(publishes === undefined ? ["media.public"] : [])];
}

/** Whether anyone may see the uploads. Undefined if neither the app nor its owner says. */
async function publishesUploads({ ctx, draft }: Job, { media }: AppSettings): Promise<boolean | undefined> {
  const { config, options, report } = ctx;
  if (config.media?.public !== undefined && draft.isEdited("media")) return config.media.public;
  if (!media?.path || media.remote || !/^\/[^/]/.test(media.url)) return false;
  if (media.access === "open") return true;
  if (media.access === "guarded") {
    report.note(`The app decides who gets the uploads at ${media.url}, so nginx does not serve them.`);
    return false;
  }
  const unserved = `The app ${media.access ? "does not" : "is not known to"} serve its uploads at ${media.url} in production.`;
  const typed = await options.prompt?.(`${unserved} Should anyone be able to fetch them there, with no login? [y/N]`);
  if (typed !== undefined) return /^y(es)?$/i.test(typed.trim());
  report.note(`${unserved} They stay private. If anyone may see them, set media.public to true.`);
  return undefined;
}

function briefOf({ ctx: { config }, project, draft, server, provisions }: Job, { at, run }: Trial): Brief {
  const manage = manageIn(project);
  const isProduction = (file: string): boolean =>
    /(^|\/)(settings_)?prod(uction)?(_settings)?\.py$/.test(file) &&
    /settings|conf/.test(file) &&
    !/environments\//.test(file);
  const modules = manage ? project.pythonFiles.filter(isProduction).map((file) => moduleOf(file, dirname(manage))) : [];
  const namesOf = (side: "live" | "stage"): string[] =>
    draft.isEdited("proxy", side) || draft.get("targets", config.target ?? "", "proxy", side)
      ? config.proxy[side].map((name) => nameOf([name]))
      : [`${side}.localhost`];
  return {
    ask: (question) => ask(at, server, { ...question, trial: run }),
    fixed: Object.keys({ ...config.app.env, ...server.env }),
    shell: Object.keys(process.env).filter((name) => process.env[name]),
    modules,
    folder: config.folder,
    names: [...namesOf("live"), ...namesOf("stage")],
    hasTls: config.proxy.tls !== undefined,
    hasQueue: Object.values(config.app.background).some(({ command }) => /\b(celery|rq|rqworker)\b/.test(command)),
    provisions,
  };
}

/** An app may load only once its build steps have run. */
async function inquire({ ctx }: Job, { at, run }: Trial, brief: Brief): Promise<Inquiry> {
  const once = async (): Promise<Inquiry> => {
    const inquiry = new Inquiry(brief, await brief.ask({}));
    await inquiry.run();
    return inquiry;
  };
  const first = await once();
  const steps = ctx.config.build.filter((step) => !/manage\.py|^flask /.test(step));
  if (first.answer.settings || steps.length === 0) return first;
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host: at.root.name });
  const shell: Shell = {
    ...shellIn(at),
    run: (line, { input: _, ...options }) => run(inBuild(at.build.name, ["sh", "-ec", line]), options),
  };
  try {
    for (const line of steps) await runCommand(shell, line, { what: "a build step", signal: ctx.signal, onLine });
  } catch (error) {
    if (!(error instanceof FailedError)) throw error;
    ctx.report.warn(`In the trial, which has no network and no Node.js packages, ${error.message}`);
  }
  return once();
}

/** What only the operator knows comes from their shell, or is asked for. Without a terminal, all of it is named. */
async function settleUnknowns(job: Job, inquiry: Inquiry): Promise<string[]> {
  const { options, report } = job.ctx;
  const inShell = inquiry.answer.missing.filter((name) => process.env[name]);
  if (inShell.length > 0) await inquiry.takeFromShell(inShell);
  for (const [name, value] of Object.entries(inquiry.inShell)) {
    report.masker.add(new Secret(value));
    report.note(`The app needs ${name}, so each release takes it from your shell.`);
  }
  const { missing } = inquiry.answer;
  if (missing.length === 0) return [];
  const message = `does not load without ${missing.length === 1 ? "this variable" : "these variables"}: ${missing.join(", ")}`;
  if (options.prompt)
    report.note(`The app ${message}. What you type is kept in ${SECRETS_FILE}; an empty line leaves one for later.`);
  for (const name of missing) {
    const value = await options.prompt?.(`${name}:`, { hidden: true });
    if (!value) continue;
    inquiry.secrets[name] = value;
    report.masker.add(new Secret(value));
  }
  const unknown = missing.filter((name) => !(name in inquiry.secrets));
  keepSecrets(job, inquiry, unknown);
  job.draft.save({ done: false });
  if (unknown.length > 0 && job.draftOnly) {
    report.note(
      `Fill in ${unknown.join(", ")} in ${SECRETS_FILE}, or export them. The app does not load without them.`,
    );
    return unknown;
  }
  if (unknown.length > 0) {
    throw new UsageError(`the app ${message.replace(missing.join(", "), unknown.join(", "))}`, {
      detail:
        inquiry.answer.error &&
        report.masker.mask(`With stand-ins for them, it then fails so:\n${inquiry.answer.error.trimEnd()}`),
      remedy: `Fill them in, in ${SECRETS_FILE}, or export them. Then run slots init again; no data has been written.`,
    });
  }
  inquiry.answer = await inquiry.again();
  return [];
}

function keepSecrets({ ctx: { config, report }, draft, project }: Job, { secrets }: Inquiry, unknown: string[]): void {
  const kept = draft.secretNames();
  const fresh = Object.fromEntries(Object.entries(secrets).filter(([name]) => !kept.includes(name)));
  const names = Object.keys(fresh);
  if (names.length + unknown.length === 0) return;
  const before = draft.get("app", "env_file") === SECRETS_FILE ? undefined : config.app.env_file;
  draft.keepSecrets(fresh, unknown, before);
  if (before && basename(before) !== SECRETS_FILE) {
    const path = relative(config.folder, before);
    const top = join(project.home, project.source?.folder ?? ".");
    draft.set(["exclude"], [...config.exclude, `/${relative(top, before)}`]);
    report.note(`${SECRETS_FILE} begins as a copy of ${path}, and takes its place for the site.`);
  }
  if (names.length > 0)
    report.note(`Kept ${names.join(", ")} in ${SECRETS_FILE}, which git now ignores. Keep a copy of it.`);
}

/** Django and Flask must load, or the file would rest on guesses. For any other app the gate has the last word. */
function giveUp(job: Job, { error = "", blocked }: Answer, { productionError }: Inquiry): string[] {
  const { ctx, draft, hasFramework } = job;
  const detail = ctx.report.masker.mask(error.trimEnd());
  if (blocked) return keepGuesses(job, NEEDS_DATA, detail);
  if (hasFramework) {
    throw new FailedError("the app does not load, so it cannot be asked for its settings", {
      detail: productionError ? `${detail}\n${ctx.report.masker.mask(productionError)}` : detail,
      remedy: `No data has been written. Mend that and run slots init again, or delete the line "A draft" in ${shownPath(ctx.config.file)} once you have set ${GUESSES.join(", ")} in it yourself.`,
    });
  }
  ctx.report.note(`The app could not be asked for its settings: ${detail.split("\n").at(-1)}`);
  draft.save({ done: true });
  return GUESSES;
}

/** The app may be sound, but cannot be asked in safety. The file keeps its mark as a draft. */
function keepGuesses({ ctx, hasFramework, draftOnly }: Job, message: string, detail: string): string[] {
  const remedy = `${shownPath(ctx.config.file)} is incomplete, since these keys are unknown: ${GUESSES.join(", ")}. Set them, and then delete its line "A draft".`;
  if (hasFramework && !draftOnly)
    throw new FailedError(message, { detail, remedy: `No data has been written. ${remedy}` });
  ctx.report.warn(`The app could not be asked: ${message} (${detail.split("\n").at(-1)}). ${remedy}`);
  return GUESSES;
}
