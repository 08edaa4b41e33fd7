import { basename } from "node:path";
import { commandsIn, lineOf } from "../../config/shell-words.ts";
import type { AppFolder } from "./project.ts";

const DOCKERFILE = /(^|\/)([\w-]+\.)?Dockerfile(\.[\w-]+)?$/;
const FOR_DEVELOPMENT = /(^|[/._-])(dev|devel|development|local|tests?|ci)([/._-]|$)/i;
const SERVER = /\b(gunicorn|uwsgi|uvicorn|daphne|hypercorn|granian|waitress-serve)\b|^exec "?\$@/;

/** The project's files of this kind that its image, or the Procfile's `web`, starts with. */
export function startFiles(project: AppFolder, extension: string, web: string = ""): string[] {
  const images = project.files.filter((file) => DOCKERFILE.test(file) && !FOR_DEVELOPMENT.test(file));
  const lines = images.flatMap((file) => project.text(file).match(/^(CMD|ENTRYPOINT)\b.*/gm) ?? []);
  const paths = ([web, ...lines].join("\n").match(/[\w./-]+/g) ?? []).filter((word) => word.endsWith(extension));
  // An image holds the project under a folder of its choice, or copies such a file to its top.
  const found = paths.flatMap((path) => {
    const alike = project.files.filter((file) => basename(file) === basename(path) && !FOR_DEVELOPMENT.test(file));
    return alike.findLast((file) => `/${path}`.endsWith(`/${file}`)) ?? (alike.length === 1 ? alike : []);
  });
  return [...new Set(found)];
}

/** A command of the app's own, as a build runs it. Undefined for any other. */
export function appCommand(project: AppFolder, line: string): string | undefined {
  const [, path, rest] = /^(?:\S*python[\d.]* +)?(\S*manage\.py) +(\S.*)$/.exec(line) ?? [];
  const manage = path && project.files.findLast((file) => `/${path}`.endsWith(`/${file}`));
  return manage ? `python ${manage} ${rest}` : /^flask +\S/.test(line) ? line : undefined;
}

/** The app's commands that its image's script runs before the server, whatever the variables say. */
export function startCommands(project: AppFolder): string[] {
  const found = startFiles(project, ".sh").flatMap((file) => {
    const lines = project
      .text(file)
      .replaceAll("\\\n", " ")
      .split("\n")
      .map((line) => line.trim());
    const before = lines.slice(0, lines.findLastIndex((line) => SERVER.test(line)) + 1);
    let depth = 0;
    return before.flatMap((line) => {
      depth += Number(/^(if|case)\b/.test(line)) - Number(/(^|;\s*)(fi|esac)\b/.test(line));
      const commands = depth > 0 || line.includes("$") ? [] : (commandsIn(line) ?? []);
      return commands.flatMap((words) => appCommand(project, lineOf(words)) ?? []);
    });
  });
  return [...new Set(found)];
}
