import * as fs from "node:fs";
import { join } from "node:path";
import { fetchFrom, launch, until } from "../support/project.ts";
import { EMPTY_APP, interleaved, median, spread, times, withDjango, withProject } from "./measure.ts";

export async function requestsPerSecond(port, path, seconds) {
  const { stdout } = await launch("wrk", [
    "-t1",
    "-c16",
    `-d${seconds}s`,
    "-H",
    "Host: live.localhost",
    `http://127.0.0.1:${port}${path}`,
  ]).done;
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`requests failed:\n${stdout}`);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}

/** Our nginx against one that has the same workers for a fixed upstream, in the usual lines and with its access log. */
async function compare(site, name, path, goal) {
  const plain = site.port + 1;
  const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path temp;`).join(" ");
  fs.writeFileSync(
    join(site.base, "plain.conf"),
    `daemon off; pid plain.pid; error_log plain.log; worker_processes auto; events {}
     http { access_log access.log; ${temp} upstream app { server 127.0.0.1:${site.port + 5}; }
       server { listen 127.0.0.1:${plain}; location / { proxy_pass http://app; proxy_set_header Host $http_host;
         proxy_set_header X-Real-IP $remote_addr; proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
         proxy_set_header X-Forwarded-Proto $scheme; } } }`,
  );
  // In a session of its own, as ours is, because the scheduler shares the processor by session.
  launch("/usr/sbin/nginx", ["-p", `${site.base}/`, "-c", "plain.conf"], { cwd: site.base, detached: true });
  await until(() => fetchFrom(plain, path).catch(() => false), "the plain nginx answers");
  // A machine's speed drifts within seconds, so many short bursts compare better than a few long ones.
  const { ours, fixed } = await interleaved(61, {
    ours: () => requestsPerSecond(site.port, path, 1),
    fixed: () => requestsPerSecond(plain, path, 1),
  });
  const ratios = ours.map((rate, round) => rate / fixed[round]);
  const result = `${spread(ratios, "×", 2)}: ${median(ours).toFixed(0)} against ${median(fixed).toFixed(0)}`;
  return {
    work: `Requests a second against a fixed upstream, ${name}`,
    result,
    goal: times(goal),
    met: median(ratios) >= goal,
  };
}

export async function run() {
  const empty = await withProject({ app: { workers: 4 } }, { files: { "app.py": EMPTY_APP } }, (site) =>
    site.ok("init").then(() => compare(site, "empty app", "/", 0.85)),
  );
  return [empty, await withDjango((site) => compare(site, "Django", "/admin/login/", 0.98))];
}
