import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { startSshd } from "../support/sshd.ts";
import { interleaved, median, settledIn, spread, timed, timedSlots, times, withProject, writeTree } from "./measure.ts";

/** Capistrano as its guide sets it up, with git and no task of the app's own; Fabric with an ssh_config. */
export function setUpPeers(site, sshd, tasks = "") {
  const folder = join(site.base, "cap");
  const [, port] = sshd.hosts[0].split(":");
  const user = userInfo().username;
  const key = [sshd.ssh.identity].flat()[0];
  fs.mkdirSync(join(folder, "config/deploy"), { recursive: true });
  fs.writeFileSync(
    join(folder, "Capfile"),
    'require "capistrano/setup"\nrequire "capistrano/deploy"\nrequire "capistrano/scm/git"\ninstall_plugin Capistrano::SCM::Git\n',
  );
  fs.writeFileSync(
    join(folder, "config/deploy.rb"),
    `set :application, "shop"\nset :repo_url, "file://${site.folder}"\nset :branch, "main"\nset :keep_releases, 3\nset :deploy_to, "${site.base}/cap-root"\nset :tmp_dir, "${site.base}"\n${tasks}`,
  );
  fs.writeFileSync(
    join(folder, "config/deploy/production.rb"),
    `server "127.0.0.1", port: ${port}, user: "${user}", roles: %w[app], ssh_options: { keys: ["${key}"], user_known_hosts_file: "${sshd.ssh.known_hosts}", config: false }\n`,
  );
  const config = join(folder, "ssh_config");
  fs.writeFileSync(config, `Host *\n  IdentityFile ${key}\n  UserKnownHostsFile ${sshd.ssh.known_hosts}\n`);
  const options = { cwd: folder, env: { HOME: folder, SSH_AUTH_SOCK: undefined } };
  fs.mkdirSync(join(folder, ".ssh"));
  fs.copyFileSync(sshd.ssh.known_hosts, join(folder, ".ssh/known_hosts"));
  return {
    cap: (...words) => timed("/usr/bin/cap", ["production", ...words], options),
    fab: () => timed("/usr/bin/fab", ["-S", config, "-H", sshd.hosts[0], "--", "true"], options),
    adHoc: () =>
      timed(process.execPath, [site.bin, "--ssh-config-path", config, "-H", sshd.hosts[0], "--", "true"], options),
  };
}

export function commit(site) {
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=bench", "-c", "user.email=bench@example.com", "-c", "gc.auto=0", ...args], {
      cwd: site.folder,
    });
  if (!fs.existsSync(join(site.folder, ".git"))) git("init", "-qb", "main");
  site.write("version", `${performance.now()}`);
  git("add", "-A");
  git("commit", "-qm", "change");
}

export async function run() {
  const sshd = await startSshd();
  const measure = async (site) => {
    const settled = settledIn(site);
    const afterChange = (work) => () => {
      commit(site);
      return settled(work)();
    };
    writeTree(site.folder, 3500);
    const peers = setUpPeers(site, sshd);
    await afterChange(() => site.ok("init", "deploy"))();
    for (const _ of [1, 2, 3]) await peers.cap("deploy");
    return interleaved(7, {
      capDeploy: afterChange(() => peers.cap("deploy")),
      capRollback: settled(() => peers.cap("deploy:rollback").finally(() => peers.cap("deploy"))),
      build: afterChange(() => timedSlots(site, "create-build:x").finally(() => site.ok("remove:x"))),
      deploy: afterChange(() => timedSlots(site, "deploy", "--watch", "0")),
      rollback: settled(() => timedSlots(site, "rollback").finally(() => site.ok("swap-live", "--force"))),
      fab: peers.fab,
      adHoc: peers.adHoc,
    });
  };
  const samples = await withProject({ hosts: sshd.hosts, ssh: sshd.ssh, app: { workers: 4 } }, {}, measure).finally(
    () => sshd.stop(),
  );
  const against = (work, ours, name, theirs, goal) => {
    const ratio = median(theirs) / median(ours);
    return {
      work,
      result: `${times(ratio)} as fast: ${spread(ours)}; \`${name}\` ${spread(theirs)}`,
      goal: goal > 1 ? `${goal}×` : "faster",
      met: ratio >= goal,
    };
  };
  return [
    against(
      "`create-build` over SSH: 3,500 files, 37 MB, one changed",
      samples.build,
      "cap deploy",
      samples.capDeploy,
      3,
    ),
    against("`deploy --watch 0` of that tree", samples.deploy, "cap deploy", samples.capDeploy, 2),
    against("`rollback` over SSH to a running build", samples.rollback, "cap deploy:rollback", samples.capRollback, 12),
    against("`slots -H host -- true`", samples.adHoc, "fab", samples.fab, 1),
  ];
}
