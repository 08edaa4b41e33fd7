import type { Config } from "../config/types.ts";
import type { Change, Ground } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";

export async function survey(root: HostRoot): Promise<Ground> {
  const { stdout } = await root.host.call(
    sh`id -u; id -g; echo "$slots_user"; cd "$slots_home"; realpath -m -- ${root.config.root}`,
  );
  const [uid = "", gid = "", user = "", ...folder] = stdout.slice(0, -1).split("\n");
  return { root, uid, gid, user, folder: folder.join("\n") };
}

/** A proxy needs the app's user too: nginx runs as it, to read what it uploads. */
export async function planUser({ app }: Config, { root, uid, user }: Ground): Promise<Change[]> {
  if (app.user === undefined || app.user === user) return [];
  if (uid !== "0" || (await root.holds(sh`id -u ${app.user}`))) return [];
  const script = sh`if getent group ${app.user} >/dev/null; then set -- --gid ${app.user}; else set -- --user-group; fi
    useradd --system "$@" --create-home --home-dir /var/lib/${app.user} --shell /usr/sbin/nologin ${app.user}`;
  return [{ title: `Add the user ${app.user}`, script }];
}

/** A folder that holds someone else's files is never taken over. */
export async function planRoot({ root, uid, gid, user, folder }: Ground): Promise<Change[]> {
  const { stdout } = await root.host.call(hostProgram("shell/provision.sh") + sh`root_access ${folder}`);
  const found = stdout.trim();
  if (found === "ready") return root.read().then(() => []);
  const title = `Make the root ${folder} for ${user}`;
  const make = sh`umask 022; mkdir -p ${folder}\n`;
  if (found === "open") return [{ title, script: make, asLogin: true }];
  if (found === "closed") {
    // A folder on the way may hide from the SSH user that the root is there.
    const empty = sh`case $(ls -A ${folder}) in '' | lost+found) ;; *) echo ${`${folder} is not empty`} >&2; exit 1 ;; esac\n`;
    return [{ title, script: make + empty + sh`chown ${uid}:${gid} ${folder}` }];
  }
  if (found === "file") throw new RefusedError(`a file is in the way of the root ${folder}`);
  throw new RefusedError(`the root ${folder} holds another user's files, and ${user} may not write there`, {
    remedy: sh`Log in as their owner, choose another root, or hand them over: chown -R ${user} ${folder}`,
  });
}
