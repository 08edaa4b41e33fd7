import { posix } from "node:path";
import { uvWorkspace } from "../../config/toolchains/python.ts";
import { UsageError } from "../../util/errors.ts";
import { toolchainFor } from "./packages.ts";
import { AppFolder, type Starter } from "./project.ts";

const MANIFEST = /\/(pyproject\.toml|Pipfile|package\.json|Gemfile|go\.mod)$/;

/**
 * The folder that holds the app: the project's own, or one below it that has a manifest to itself, such as `backend`
 * or `apps/web`.
 */
export function appFolderIn(home: string, detect: (project: AppFolder) => Starter | undefined): AppFolder {
  const whole = new AppFolder(home);
  const own = detect(whole);
  if (whole.source || whole.has("Procfile")) return whole;
  const folders = [...new Set(whole.files.filter((file) => MANIFEST.test(file)).map(posix.dirname))];
  const partAt = (folder: string): AppFolder => new AppFolder(home, folder);
  if (own) {
    const code = /--app-dir (\S+)/.exec(String(own.app.command))?.[1] ?? pythonPath(own);
    const part = folders.find(
      (folder) => `${code}/`.startsWith(`${folder}/`) && toolchainFor(partAt(folder), "python"),
    );
    const isApart = part && (!toolchainFor(whole, "python") || uvWorkspace(whole.sourceFiles, part) !== part);
    return part && isApart ? partAt(part) : whole;
  }
  const apps = folders.slice(0, 30).filter((folder) => detect(partAt(folder)));
  if (apps.length > 1) {
    throw new UsageError(`this folder holds several apps: ${apps.join(", ")}`, {
      remedy: "Run slots init in the folder of each one that is to be served.",
    });
  }
  return apps[0] ? partAt(apps[0]) : whole;
}

function pythonPath({ app }: Starter): string | undefined {
  return (app.uwsgi as { pythonpath?: string } | undefined)?.pythonpath;
}
