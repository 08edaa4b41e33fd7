import { sh } from "../../host/quote.ts";
import { manageIn } from "./django.ts";
import { appCommand, startCommands, startFiles } from "./image.ts";
import { procfileOf } from "./procfile.ts";
import type { AppFolder, Background, Starter } from "./project.ts";

/** Safe to repeat on a site's data. Scripts also flush, seed and reset, so no other command is run unasked. */
const PREPARES = /^(deploy|createcachetable|enable_wal)$/;
/** The draft has these already, or gets them when the app is asked. */
const KNOWN = /^(migrate|db upgrade|collectstatic|compress|(generate|create|make)_secret(_key)?)( |$)/;

/** Adds what the project's own image does beside serving: its start script's commands, and its uWSGI's other jobs. */
export function withStartUp(project: AppFolder, starter: Starter): Starter {
  return withUwsgiFile(project, withScript(project, starter));
}

function withScript(project: AppFolder, starter: Starter): Starter {
  const wordsOf = (command: string): string => command.replace(/^(flask|python \S+) +/, "");
  const manage = manageIn(project);
  // Django's settings may hide their database from the draft, and these commands need its tables.
  const { build, migrate = manage ? [sh`python ${manage} migrate --noinput`] : [], notes } = starter;
  const fresh = startCommands(project).filter(
    (command) => !KNOWN.test(wordsOf(command)) && ![...build, ...migrate].includes(command),
  );
  const taken = fresh.filter((command) => PREPARES.test(wordsOf(command)));
  const left = fresh.filter((command) => !taken.includes(command));
  const note = `The image's start script also runs: ${left.join("; ")}. Put what the site needs in build or hooks.migrate.`;
  return {
    ...starter,
    ...(taken.length > 0 && { migrate: [...migrate, ...taken] }),
    notes: left.length > 0 ? [...notes, note] : notes,
  };
}

function withUwsgiFile(project: AppFolder, starter: Starter): Starter {
  const [file] = startFiles(project, ".ini", procfileOf(project).get("web"));
  const options = project.text(file ?? (project.has("uwsgi.ini") ? "uwsgi.ini" : "."));
  const valuesOf = (name: string): string[] =>
    plainOptions(options).flatMap(([key, value]) => (key === name ? value : []));
  const background = { ...starter.background };
  for (const line of valuesOf("attach-daemon")) {
    const command = appCommand(project, line) ?? line;
    const name = /^(?:python \S+ |flask )?([a-z]\w*)(?: |$)/.exec(command)?.[1] ?? "daemon";
    const isThere = Object.values(starter.background ?? {}).some((one) => commandOf(one).includes(name));
    // An absolute path is the image's.
    if (isThere || /(^|\s)\//.test(command)) continue;
    const count = Object.keys(background).filter((other) => other.startsWith(name)).length;
    background[count > 0 ? `${name}${count + 1}` : name] = { command, singleton: true };
  }
  // nginx passes on what it does not find among the static files, such as these from a folder of data.
  const maps = valuesOf("static-map").filter((map) => {
    const top = /^\/[^=]*=(\w[^/]*)\//.exec(map)?.[1];
    return top !== undefined && !project.has(top) && !/^static/.test(top);
  });
  // The headers may be what makes such files safe to serve.
  const route = valuesOf("route").filter((rule) => /^\S+ addheader:/.test(rule));
  const uwsgi = { ...(starter.app.uwsgi as object), "static-map": maps, ...(route.length > 0 && { route }) };
  return { ...starter, background, app: starter.app.wsgi && maps.length > 0 ? { ...starter.app, uwsgi } : starter.app };
}

function commandOf(process: Background): string {
  return typeof process === "string" ? process : process.command;
}

/** The options of an ini's `[uwsgi]` that depend on no condition and no variable. */
function plainOptions(text: string): [name: string, value: string][] {
  const section = /^\[uwsgi\][^\n]*\n((?:(?!\[).*\n?)*)/m.exec(text.replaceAll("\r", ""))?.[1] ?? "";
  const always = section.replace(/^[ \t]*(if(-[\w-]+)?|for(-[\w-]+)?) *=[\s\S]*?^[ \t]*end-?(if|for)\b.*/gm, "");
  return [...always.matchAll(/^[ \t]*([\w-]+) *= *([^%$@\n]*[^%$@\s])[ \t]*$/gm)].map(([, name = "", value = ""]) => [
    name,
    value,
  ]);
}
