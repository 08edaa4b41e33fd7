import { once } from "node:events";
import * as fs from "node:fs";
import { connect, createServer } from "node:net";
import { fleetOf } from "../support/project.ts";
import { freePort, startSshd } from "../support/sshd.ts";
import { interleaved, median, spread, timedSlots, withProject } from "./measure.ts";

const COMMANDS = ["swap-live", "status"];
const DELAY = 50;
/** Round trips are counted behind a delay that dwarfs the noise of the machine. */
const COUNTING_DELAY = 500;
const light = {
  app: { workers: 1 },
  warmup: { requests: 2, concurrency: 1, timeout: "5m" },
  health: { timeout: "5m" },
};

function onFleet(sshd, size, work) {
  const settings = (site) => ({
    ...light,
    ...fleetOf(site, size, () => sshd.hosts[0]),
    ssh: { ...sshd.ssh, connect_timeout: "60s" },
  });
  return withProject(settings, {}, (site) => site.ok("init", "-z", "4").then(() => work(site)));
}

/** The hosts share this machine and its process table, which `status` reads. So all three fleets run throughout. */
async function scaling(sites) {
  const rows = [];
  for (const command of COMMANDS) {
    const contenders = sites.map((site) => () => timedSlots(site, command));
    const [one, five, fifty] = Object.values(await interleaved(9, contenders));
    rows.push({
      work: `\`${command}\` on 1, 5 and 50 SSH hosts`,
      result: [one, five, fifty].map((samples) => spread(samples)).join(", "),
      goal: "no worse than linear",
      met: median(five) <= 5 * median(one) && median(fifty) <= 10 * median(five),
    });
  }
  return rows;
}

/** A relay to sshd that holds all bytes back for half of `link.delay`, each way. */
async function slowLink(sshd) {
  const [login, target] = sshd.hosts[0].split(":");
  const port = await freePort();
  const link = { delay: 0, host: `${login}:${port}` };
  const later = (work) => (link.delay > 0 ? setTimeout(work, link.delay / 2) : work());
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(target), host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from
        .on("data", (data) => later(() => to.write(data)))
        .on("close", () => later(() => to.end()))
        .on("error", () => {});
    }
  }).unref();
  await once(server.listen(port, "127.0.0.1"), "listening");
  fs.appendFileSync(
    sshd.ssh.known_hosts,
    fs.readFileSync(sshd.ssh.known_hosts, "utf8").replace(`:${target} `, `:${port} `),
  );
  return link;
}

/** Round trips are the time that the delay adds, over the delay. `find-free-build` connects and makes exactly one. */
async function behindDelay(sshd) {
  const link = await slowLink(sshd);
  return withProject({ ...light, hosts: [link.host], ssh: sshd.ssh }, {}, async (site) => {
    await site.ok("init");
    const measure = (command, delay) => [
      `${command} ${delay}`,
      () => {
        link.delay = delay;
        return timedSlots(site, command);
      },
    ];
    const runs = [...COMMANDS, "find-free-build"].flatMap((command) =>
      [0, DELAY, COUNTING_DELAY].map((delay) => measure(command, delay)),
    );
    const samples = await interleaved(5, Object.fromEntries(runs));
    const trips = (command) =>
      (median(samples[`${command} ${COUNTING_DELAY}`]) - median(samples[`${command} 0`])) / COUNTING_DELAY;
    const connecting = trips("find-free-build") - 1;
    return COMMANDS.map((command) => ({
      work: `\`${command}\` behind ${DELAY} ms of delay`,
      result: `${(trips(command) - connecting).toFixed(1)} round trips, and ${connecting.toFixed(1)} to connect and close: ${spread(samples[`${command} ${DELAY}`])}`,
      goal: "at most 4",
      met: Math.round(trips(command) - connecting) <= 4,
    }));
  });
}

export async function run() {
  const sshd = await startSshd();
  try {
    const rows = await onFleet(sshd, 1, (one) =>
      onFleet(sshd, 5, (five) => onFleet(sshd, 50, (fifty) => scaling([one, five, fifty]))),
    );
    return [...rows, ...(await behindDelay(sshd))];
  } finally {
    await sshd.stop();
  }
}
