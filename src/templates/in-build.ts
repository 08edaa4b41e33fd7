import { sh } from "../host/quote.ts";
import { appDir, slotDir } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { parseJson } from "../store/root-state.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { Recipe, RenderedFile } from "./recipe.ts";

/**
 * Writes a host's files into a build, and keeps the recipe beside them. Files that were rendered for another host go
 * first, and what they had displaced comes back.
 */
export async function writeIntoBuild({ root, build }: Instance, recipe: Recipe, files: RenderedFile[]): Promise<void> {
  const folder = slotDir(build.name);
  const spot = (to: string): string[] => [folder, to, `${folder}/rendered/${digest(to)}`];
  const undo = [...new Set(recipe.templates.map(({ to }) => to))].map((to) => sh`unrender ${spot(to)}\n`);
  const write = files.map(({ to, text, mode, secrets }) => {
    const [plain, runnable] = secrets.length > 0 ? ["600", "700"] : ["644", "755"];
    return sh`render ${spot(to)} ${mode ?? plain} ${mode ?? runnable} ${text}\n`;
  });
  const made = files.flatMap(({ secrets }) => secrets);
  await root.write(
    [hostProgram("shell/rendered.sh"), ...undo, ...write].join("") +
      put(`${folder}/templates.json`, JSON.stringify(recipe), "600") +
      (made.length > 0 ? sh`slots_append ${folder}/secrets.json ${`${JSON.stringify(made)}\n`}` : ""),
  );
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
