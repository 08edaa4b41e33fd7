import { posix } from "node:path";
import { sh } from "../host/quote.ts";
import { put } from "../store/host-root.ts";
import type { Instance } from "../store/instance.ts";
import { appDir, slotDir } from "../store/paths.ts";
import { parseJson } from "../store/root-state.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import type { Recipe, RenderedFile } from "./recipe.ts";

/**
 * Writes a host's files into a build, and keeps the recipe beside them. Files that were rendered for another host go
 * first, and what they had displaced comes back.
 */
export async function writeIntoBuild({ root, build }: Instance, recipe: Recipe, files: RenderedFile[]): Promise<void> {
  const folder = slotDir(build.name);
  const undo = [...new Set(recipe.templates.map(({ to }) => to))].map((to) => {
    const { path, mark, guard } = spotOf(folder, to);
    const restore = sh`rm -f ${path}; [ -z "$(ls -A ${mark})" ] || mv -T ${mark}/source ${path}; rmdir ${mark}`;
    return `${sh`if [ -d ${mark} ]`}; then ${guard}${restore}; fi\n`;
  });
  const write = files.map(({ to, text, mode, secrets }) => {
    const { path, mark, guard } = spotOf(folder, to);
    const [plain, runnable] = secrets.length > 0 ? ["600", "700"] : ["644", "755"];
    return (
      guard +
      sh`if [ -d ${path} ]; then echo ${`the template for ${to} would replace a folder`} >&2; exit 1; fi
      mkdir -p ${mark} ${posix.dirname(path)}
      if [ -x ${path} ]; then mode=${mode ?? runnable}; else mode=${mode ?? plain}; fi
      if [ -e ${path} ] || [ -L ${path} ]; then mv -T ${path} ${mark}/source; fi
      slots_put ${mark}/text "$mode" ${text}
      mv -T ${mark}/text ${path}\n`
    );
  });
  const made = files.flatMap(({ secrets }) => secrets);
  await root.write(
    [...undo, ...write].join("") +
      put(`${folder}/templates.json`, JSON.stringify(recipe), "600") +
      (made.length > 0 ? sh`slots_append ${folder}/secrets.json ${`${JSON.stringify(made)}\n`}` : ""),
  );
}

/** `mark` is a folder that says that the file was rendered, and holds what the source had in its place. */
function spotOf(folder: string, to: string): { path: string; mark: string; guard: string } {
  const path = `${folder}/app/${to}`;
  const guard = sh`case $(realpath -m ${posix.dirname(path)})/ in
      "$(realpath ${folder})"/app/*) ;;
      *) echo ${`the template for ${to} lies behind a link that leaves the build`} >&2; exit 1 ;;
    esac\n`;
  return { path, mark: `${folder}/rendered/${digest(to)}`, guard };
}

/** Follows `handOver`, which gives the whole app to its user. */
export async function setOwners({ root, build }: Instance, files: RenderedFile[]): Promise<void> {
  for (const { to, owner = "", group, mode } of files.filter((file) => file.owner ?? file.group)) {
    const path = `${appDir(build.name)}/${to}`;
    const wanted = owner + (group ? `:${group}` : "");
    // chown drops the set-id bits.
    const script = sh`chown -h ${wanted} ${path}\n` + (mode ? sh`chmod ${mode} ${path}` : "");
    const { code, stderr } = await root.call(script, { check: false });
    if (code === 0) continue;
    throw new FailedError(`cannot give ${to} to ${wanted}`, {
      detail: stderr.trim(),
      remedy: "They must exist on the host, and only root can give a file in a build to someone else.",
    });
  }
}

/** Absent when the build was made without templates. */
export async function recipeOf({ root, build }: Instance): Promise<Recipe | undefined> {
  const file = `${slotDir(build.name)}/templates.json`;
  const { stdout } = await root.call(sh`[ ! -e ${file} ] || cat ${file}`);
  const recipe = parseJson<Recipe>(stdout);
  if (stdout && !recipe) throw new FailedError(`${file} is damaged`);
  return recipe;
}
