import type { Change, Ground } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import { MANAGERS } from "../process/manager.ts";
import { hostProgram } from "../util/package.ts";

/** Gets the SSH user to an engine on this host. One that DOCKER_HOST or a context names is not ours to set up. */
export async function planDocker({ root, uid, user }: Ground): Promise<Change[]> {
  const { stdout } = await root.host.call(hostProgram("shell/provision.sh") + sh`engine_access ${user}`);
  const start = `if ${MANAGERS.systemd.runs}; then
      systemctl --quiet enable --now docker || { journalctl -u docker -t dockerd -n 3 -o cat >&2; exit 1; }
    elif ! docker version >/dev/null 2>&1; then setsid -w service docker start </dev/null; fi`;
  const join: Change = {
    title: `Add ${user} to the group docker, whose members have root's rights`,
    script: sh`usermod -aG docker ${user}`,
    reconnect: true,
  };
  return [
    ...(stdout.includes("stopped") ? [{ title: "Start the Docker Engine", script: start }] : []),
    ...(stdout.includes("outside") && uid !== "0" ? [join] : []),
  ];
}
