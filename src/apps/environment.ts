import { quote, sh } from "../host/quote.ts";
import { mediaFolder, slotDir, sourceDir, staticDir, venvDir } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";
import { reveal, type Secret } from "../util/secret.ts";
import { handOverData } from "./data-owner.ts";
import { kindOf } from "./index.ts";

export function exportsOf(variables: Record<string, string | Secret>): string {
  return Object.entries(variables)
    .map(([name, value]) => `export ${name}=${quote(reveal(value))}\n`)
    .join("");
}

/** What slots itself tells a build's steps, hooks and app. */
export function slotVariables({ config, root, build }: Instance): Record<string, string> {
  return {
    SLOTS_SLOT: build.name,
    SLOTS_ROOT: root.path,
    SLOTS_REVISION: build.revision,
    SLOTS_STATIC_DIR: `${root.path}/${staticDir(build.name)}`,
    SLOTS_MEDIA_DIR: `${root.path}/${mediaFolder(config)}`,
    ...(kindOf(build).pooled ? {} : { HOST: root.config.address, PORT: String(build.port) }),
  };
}

/** Stores `app.env` with the build. It is read by a shell, never by uWSGI, which would expand it. */
export async function installEnv(at: Instance, env: Record<string, string | Secret>, secrets: Secret[]): Promise<void> {
  const folder = slotDir(at.build.name);
  await at.root.write(
    put(`${folder}/env`, exportsOf(env), "600") +
      put(`${folder}/secrets.json`, `${JSON.stringify(secrets.map(reveal))}\n`, "600"),
  );
}

/** Writes `builds/SLOT/run`, which holds all that differs between hosts. */
export async function installRunner(at: Instance): Promise<void> {
  const { root, build } = at;
  const head = sh`slots_user=${build.app.user ?? ""}\nslots_path=${root.login.path}\n`;
  const script = `${head}slots_export() {\n${exportsOf(slotVariables(at))}}\n${hostProgram("shell/run.sh")}`;
  await root.write(put(`${slotDir(build.name)}/run`, script));
}

/** Gives the app's user what it must read and write. The build's own folder stays the SSH user's. */
export async function handOver({ root, build }: Instance): Promise<void> {
  const { user } = build.app;
  if (user === undefined || root.login.uid !== 0) return;
  const slot = build.name;
  await root.run(
    sh`owner=${user}:$(id -g ${user})
    for path in ${sourceDir(build)} ${venvDir(slot)} ${slotDir(slot)}/env ${staticDir(slot)}; do
      [ ! -e "$path" ] || chown -hR "$owner" "$path"
    done`,
  );
  await handOverData(root, build);
}

/** A script, for the root, that runs a command as the build's app runs. */
export function inBuild(slot: string, command: string[]): string {
  return sh`sh ${slotDir(slot)}/run ${command}`;
}
