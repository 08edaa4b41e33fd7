import * as fs from "node:fs";
import { join } from "node:path";
import { startLine } from "../support/fleet.ts";
import { until } from "../support/project.ts";
import { startSshd } from "../support/sshd.ts";
import { realWheels, withSite } from "./locks.ts";
import { interleaved, median, settledIn, spread, timedSlots, times } from "./measure.ts";
import { commit, setUpPeers } from "./peers.ts";

const ROUND_TRIP = 50;

/** The same work as slots does, but for starting the app. `VENV=shared` keeps one virtualenv for all releases. */
const TASKS = `append :linked_dirs, "data"
after "deploy:updated", :django do
  on roles(:app) do
    venv = ENV["VENV"] == "shared" ? "#{shared_path}/venv" : "#{release_path}/venv"
    execute "[ -d #{venv} ] || /usr/bin/python3 -m venv #{venv}; #{venv}/bin/pip install -q -r #{release_path}/requirements.txt"
    execute "cd #{release_path} && #{venv}/bin/python manage.py collectstatic --noinput"
    execute "cd #{release_path} && #{venv}/bin/python manage.py migrate --noinput"
  end
end
`;

/** Milliseconds from the command's start until the link moves. */
async function untilMoved(link, command) {
  const [before, began] = [fs.readlinkSync(link), performance.now()];
  const moved = until(() => fs.readlinkSync(link) !== before && performance.now() - began, "it is live", 300_000);
  return (await Promise.all([moved, command()]))[0];
}

export async function run() {
  const sshd = await startSshd();
  const line = await startLine(sshd);
  const hosts = [`${sshd.user}@127.0.0.1:${line.port}`];
  const measure = async (site) => {
    const { wheels, names } = realWheels(site);
    site.write("requirements.txt", `--no-index\n--find-links ${wheels}\n${names.join("\n")}\n`);
    site.configure({
      hosts,
      ssh: sshd.ssh,
      app: { workers: 4, env: { ALLOWED_HOSTS: "*" } },
      hooks: { migrate: "python manage.py migrate --noinput" },
    });
    const { cap } = setUpPeers(site, { hosts, ssh: sshd.ssh }, TASKS);
    commit(site);
    await site.ok("init");
    await cap("deploy", "VENV=shared");
    line.delay = ROUND_TRIP / 2;
    const release = (link, command) => () => {
      commit(site);
      return settledIn(site)(() => untilMoved(link, command))();
    };
    const current = join(site.base, "cap-root/current");
    const { ours, own, shared } = await interleaved(3, {
      ours: release(site.path("builds/_live"), () => timedSlots(site, "deploy", "--watch", "0")),
      own: release(current, () => cap("deploy")),
      shared: release(current, () => cap("deploy", "VENV=shared")),
    });
    const row = (how, theirs) => ({
      work: `From \`deploy\` to live, Django with ${names.length} packages, behind ${ROUND_TRIP} ms; Capistrano with ${how}`,
      result: `${times(median(theirs) / median(ours))} as fast: ${spread(ours)}; \`cap deploy\` ${spread(theirs)}`,
      goal: "3×",
      met: median(theirs) >= 3 * median(ours),
    });
    return [row("a virtualenv for each release", own), row("one that it changes in place", shared)];
  };
  return withSite(measure).finally(() => {
    line.close();
    return sshd.stop();
  });
}
