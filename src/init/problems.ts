import {
  type Answer,
  type AppSettings,
  admits,
  dataPlaces,
  inApp,
  isBelow,
  type Place,
} from "../apps/settings/answer.ts";
import { ask, pythonEntryOf, usesFramework } from "../apps/settings/ask.ts";
import { nameOf } from "../checks/health.ts";
import type { Config } from "../config/types.ts";
import { type Problem, problem } from "../model/problem.ts";
import { BUILDS } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { publishedUploads } from "./uploads.ts";

/** Holds slots.yaml against what a build's app says of itself. */
export async function settingsProblems(at: Instance): Promise<Problem[]> {
  const server = pythonEntryOf(at.build);
  if (!server || !(await usesFramework(at))) return [];
  const builds = (await at.root.call(`realpath ${BUILDS}`)).stdout.trimEnd();
  return judge(at.config, await ask(at, server), builds).map((one) => ({ ...one, host: at.root.name }));
}

/** `builds` is the real path of the root's folder of builds. */
export function judge(config: Config, answer: Answer, builds: string): Problem[] {
  const { settings, missing, error = "" } = answer;
  if (missing.length > 0) {
    const message = `the app does not load without these variables: ${missing.join(", ")}`;
    return [problem("error", "app-variables", null, message, "Set them in app.env or app.env_file.")];
  }
  if (!settings) {
    const message = "the app could not be asked for its settings, so slots.yaml was not held against them";
    return [{ ...problem("note", "app-unasked", null, message, "See why it does not load."), detail: error.trimEnd() }];
  }
  const lost = dataPlaces(settings).filter(({ real }) => real.startsWith(`${builds}/`));
  const debug = "DEBUG is on, which shows visitors the code and the settings";
  return [
    ...lost.map((place) => lostData(config, answer, place)),
    ...(settings.debug ? [problem("warning", "app-debug", null, debug, "Turn it off before the site is public.")] : []),
    ...unfitSettings(answer, settings),
    ...nameProblems(config, settings),
    ...fileProblems(config, answer, settings),
    ...publishedUploads(config, answer, settings),
  ];
}

/** What works in development and that `init` cannot mend. */
export function unfitSettings(answer: Answer, { secret, uncompiled = [] }: AppSettings): Problem[] {
  const guessable = "SECRET_KEY is a placeholder, so anyone can forge a session";
  const [first] = uncompiled;
  const untranslated = `${inApp(answer, first) ?? first} is not compiled, so its pages stay untranslated`;
  const compile = "Add Django's compilemessages to build; it needs gettext on the hosts.";
  return [
    ...(secret?.placeholder
      ? [problem("warning", "app-secret", null, guessable, "Have the app read a random one from app.env.")]
      : []),
    ...(first ? [problem("note", "app-translations", null, untranslated, compile)] : []),
  ];
}

function lostData({ shared, media }: Config, answer: Answer, { path, kind }: Place): Problem {
  const relative = inApp(answer, path);
  const listed = relative && (kind === "sqlite" ? relative : `${relative}/`);
  const what = kind === "sqlite" ? "its database" : "uploads";
  const message = `the app keeps ${what} in ${listed ?? path}, which the next release leaves behind`;
  const isListed = [...shared, media?.from ?? []].flat().some((one) => relative && isBelow(relative, one));
  const remedy = !listed
    ? "Point that setting at a folder of its own below the app's, and list it under shared."
    : isListed
      ? "slots.yaml shares it by now. Carry it over with: slots deploy"
      : `List ${listed} under shared.`;
  return problem("warning", "app-data", null, message, remedy);
}

function nameProblems({ proxy }: Config, settings: AppSettings): Problem[] {
  const key = settings.hostsKey ?? "ALLOWED_HOSTS";
  return (["live", "stage"] as const).flatMap((side) => {
    const refused = proxy[side].map((name) => nameOf([name])).filter((name) => !admits(settings, name));
    if (refused.length === 0) return [];
    const message = `${key} does not admit ${refused.join(", ")}, which proxy.${side} names`;
    return problem(
      side === "live" ? "warning" : "note",
      "app-hosts",
      null,
      message,
      `Correct ${key} or proxy.${side}.`,
    );
  });
}

function fileProblems(config: Config, answer: Answer, settings: AppSettings): Problem[] {
  if (settings.framework !== "Django") return [];
  return (["static", "media"] as const).flatMap((key) => {
    const [ours, theirs] = [config[key], settings[key]];
    if (!ours || !theirs || theirs.remote) return [];
    const [name, folder] = [key.toUpperCase(), inApp(answer, theirs.path)];
    const faults = [
      /^\/./.test(theirs.url) &&
        !isBelow(theirs.url, ours.url) &&
        `${name}_URL is ${theirs.url}, but ${key}.url is ${ours.url}`,
      folder &&
        ours.from &&
        !isBelow(folder, ours.from) &&
        `${name}_ROOT is ${folder}, but ${key}.from is ${ours.from}`,
    ];
    return faults.flatMap((fault) =>
      fault ? problem("warning", "app-files", null, fault, `Correct ${key} in slots.yaml.`) : [],
    );
  });
}
