import { basename, dirname, join, relative } from "node:path";
import type { Answer } from "../ask/answer.ts";
import { ask, pythonEntryOf } from "../ask/ask.ts";
import { fillIn } from "../ask/fill-in.ts";
import { type Brief, Inquiry } from "../ask/inquiry.ts";
import { runCommand, shellIn } from "../build/commands.ts";
import type { Source } from "../build/source/index.ts";
import { nameOf } from "../checks/health.ts";
import { starterOf } from "../config/detect.ts";
import { pythonEntry } from "../config/server-command.ts";
import { manageIn } from "../config/starter/django.ts";
import { Draft } from "../config/starter/draft.ts";
import { SECRETS_FILE } from "../config/starter/marker.ts";
import { appFolderIn } from "../config/starter/parts.ts";
import type { AppFolder } from "../config/starter/project.ts";
import { moduleOf } from "../config/starter/python.ts";
import { keysOf } from "../config/starter/render.ts";
import { shownPath } from "../config/text.ts";
import type { Context } from "../engine/context.ts";
import type { Instance } from "../store/root.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { Secret } from "../util/secret.ts";
import { withTrialBuild } from "./trial.ts";

interface Job {
  ctx: Context;
  project: AppFolder;
  draft: Draft;
  /** Django or Flask, which must answer. */
  hasFramework: boolean;
  provisions: boolean;
}

/** Asks the app in a trial build, and completes a starter file from its answers, before any data is written. */
export async function completeDraft(ctx: Context, provisions: boolean): Promise<void> {
  const project = appFolderIn(ctx.config.folder, starterOf);
  const starter = starterOf(project);
  const draft = new Draft(ctx.config.file, starter ? { ...keysOf(project, starter), proxy: starter.names } : {});
  if (!pythonEntry(ctx.config.app)) return draft.save({ done: true });
  const job = { ctx, project, draft, provisions, hasFramework: /^(Django|Flask)$/.test(starter?.kind ?? "") };
  await withTrialBuild(ctx, (at, source) => complete(job, at, source));
}

async function complete(job: Job, at: Instance, source: Source): Promise<void> {
  const { ctx, project, draft } = job;
  const { config, report } = ctx;
  const brief = briefOf(job, at);
  const inquiry = await report.step("Ask the app for its settings", () => inquire(job, at, brief));
  await settleUnknowns(job, inquiry);
  const before = inquiry.answer;
  const host = before.settings?.hosts?.map((name) => nameOf([name])).find((name) => /^[\w.-]+$/.test(name));
  const answer = before.settings
    ? await inquiry.again({}, before.settings.hosts?.includes("*") ? brief.names[0] : (host ?? "localhost"))
    : before;
  const { settings } = answer;
  if (!settings) return giveUp(job, answer, inquiry);
  for (const text of inquiry.notes) report.note(text);
  fillIn({
    ...{ config, project, draft, inquiry, answer, settings, names: brief.names },
    inSource: (path) => source.has(path),
    keyVaries: settings.secret?.digest !== before.settings?.secret?.digest,
    note: (text) => report.note(text),
    warn: (text) => report.warn(text),
  });
  keepSecrets(job, inquiry, []);
  draft.save({ done: true });
  const set = Object.entries(inquiry.env).map(([name, value]) => `${name}=${value}`);
  report.note(
    `Completed ${shownPath(config.file)} from what the app said${set.length > 0 ? `, with ${set.join(" ")}` : ""}.`,
  );
}

function briefOf({ ctx: { config }, project, draft, provisions }: Job, at: Instance): Brief {
  const server = pythonEntryOf(at.build);
  if (!server) throw new Error("this build has no Python entry");
  const manage = manageIn(project);
  const isProduction = (file: string): boolean =>
    /(^|\/)(settings_)?prod(uction)?(_settings)?\.py$/.test(file) &&
    /settings|conf/.test(file) &&
    !/environments\//.test(file);
  const modules = manage ? project.pythonFiles.filter(isProduction).map((file) => moduleOf(file, dirname(manage))) : [];
  // Names that were read off the settings' text say nothing of what the operator wants.
  const namesOf = (side: "live" | "stage"): string[] =>
    draft.isEdited("proxy", side) || draft.get("targets", config.target ?? "", "proxy", side)
      ? config.proxy[side].map((name) => nameOf([name]))
      : [`${side}.localhost`];
  return {
    ask: (question) => ask(at, server, question),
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
async function inquire({ ctx }: Job, at: Instance, brief: Brief): Promise<Inquiry> {
  const once = async (): Promise<Inquiry> => {
    const inquiry = new Inquiry(brief, await brief.ask({ trial: true }));
    await inquiry.run();
    return inquiry;
  };
  const first = await once();
  const steps = ctx.config.build.filter((step) => !/manage\.py|^flask /.test(step));
  if (first.answer.settings || steps.length === 0) return first;
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host: at.root.name });
  for (const line of steps) await runCommand(shellIn(at), line, { what: "a build step", signal: ctx.signal, onLine });
  return once();
}

/** What only the operator knows comes from their shell, or is asked for. Without a terminal, all of it is named. */
async function settleUnknowns(job: Job, inquiry: Inquiry): Promise<void> {
  const { options, report } = job.ctx;
  const inShell = inquiry.answer.missing.filter((name) => process.env[name]);
  if (inShell.length > 0) await inquiry.takeFromShell(inShell);
  for (const [name, value] of Object.entries(inquiry.inShell)) {
    report.masker.add(new Secret(value));
    report.note(`The app needs ${name}, so each release takes it from your shell.`);
  }
  const { missing } = inquiry.answer;
  if (missing.length === 0) return;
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
  if (unknown.length > 0) {
    throw new UsageError(`the app ${message.replace(missing.join(", "), unknown.join(", "))}`, {
      detail:
        inquiry.answer.error &&
        report.masker.mask(`With stand-ins for them, it then fails so:\n${inquiry.answer.error.trimEnd()}`),
      remedy: `Fill them in, in ${SECRETS_FILE}, or export them. Then run slots init again; no data has been written.`,
    });
  }
  inquiry.answer = await inquiry.again();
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
function giveUp({ ctx, draft, hasFramework }: Job, { error = "" }: Answer, { productionError }: Inquiry): void {
  const detail = ctx.report.masker.mask(error.trimEnd());
  if (hasFramework) {
    throw new FailedError("the app does not load, so it cannot be asked for its settings", {
      detail: productionError ? `${detail}\n${ctx.report.masker.mask(productionError)}` : detail,
      remedy: `No data has been written. Mend that and run slots init again, or delete the line "A draft" in ${shownPath(ctx.config.file)} to go on with its guesses.`,
    });
  }
  ctx.report.note(`The app could not be asked for its settings: ${detail.split("\n").at(-1)}`);
  draft.save({ done: true });
}
