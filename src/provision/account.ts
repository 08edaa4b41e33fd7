import { kindOf } from "../apps/index.ts";
import { elevationOf } from "../config/elevation.ts";
import type { Config } from "../config/types.ts";
import type { Change, Ground } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import { STATE } from "../store/paths.ts";
import { RefusedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";

/** Whether the app is to run as an account that this login cannot start processes as. */
export function needsSudo(config: Config, { root, uid, user }: Ground): boolean {
  return elevationOf(config, root.config) !== undefined && uid !== "0" && user !== config.app.user;
}

/** Gives the SSH user's root to the superuser. From then on slots works there through sudo: see host/elevate.ts. */
export function planTakeOver({ app }: Config, { root, user, folder }: Ground): Change {
  if ([...root.state.processes.values()].some(({ alive }) => alive)) {
    throw new RefusedError(`the services run as ${user}, and must start again as root to run the app as ${app.user}`, {
      remedy: "That stops the site for a moment. Run: slots down provision up deploy",
    });
  }
  const pins = [...root.state.slots.values()].flatMap(({ build }) => {
    if (!build || build.app.user !== undefined || kindOf(build).isolated) return [];
    return [sh`pin_build ${build.name} ${user} ${JSON.stringify({ ...build, app: { ...build.app, user } })}\n`];
  });
  const lock = `if [ -f ${STATE}/lock ]; then
      exec 9<${STATE}/lock; flock -n 9 || { echo "another slots command is at work here" >&2; exit 1; }
    fi\n`;
  const script = sh`umask 022; cd ${folder}\n` + (root.locked ? "" : lock) + hostProgram("shell/take_root.sh");
  const title = `Give the root ${folder} to root, for ${user} to manage through sudo`;
  return { title, script: `${script}${pins.join("")}take_root`, reconnect: true };
}
