import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../scripts/conda.mjs";
import { launch, until } from "../support/project.ts";
import { interleaved, median, spread, times, withDjango } from "./measure.ts";

const PATH = "/admin/login/";
const ROUNDS = Number(process.env.SLOTS_BENCH_ROUNDS ?? 41);

async function rate(url, ...flags) {
  const { stdout } = await launch("wrk", ["-t1", "-c16", "-d1s", "--timeout", "30s", ...flags, url]).done;
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`requests to ${url} failed:\n${stdout}`);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}

/** wrk takes a redirect for a success, so each address must first show the page itself. */
async function compare(work, urls, goal, ...flags) {
  for (const url of urls) {
    const page = () => launch("curl", ["-sk", "--noproxy", "*", url]).done;
    await until(async () => (await page()).stdout.includes("csrfmiddlewaretoken"), `${url} shows the page`);
  }
  const { ours, theirs } = await interleaved(ROUNDS, {
    ours: () => rate(urls[0], ...flags),
    theirs: () => rate(urls[1], ...flags),
  });
  const ratios = ours.map((value, round) => value / theirs[round]);
  const result = `${spread(ratios, "×", 2)}: ${median(ours).toFixed(0)} against ${median(theirs).toFixed(0)}`;
  return { work, result, goal: goal ? times(goal) : "none", met: median(ratios) >= (goal ?? 0) };
}

export function run() {
  const caddy = join(fromConda("caddy", "caddy"), "bin/caddy");
  const version = /\d+\.\d+/.exec(execFileSync(caddy, ["version"]).toString())?.[0] ?? "";
  return withDjango(async (site) => {
    const [http, https, other] = [1, 2, 3].map((offset) => site.port + offset);
    const at = (scheme, port) => `${scheme}://localhost:${port}${PATH}`;
    site.configure({ proxy: { live: "localhost", edge: { root: join(site.base, "edge"), http, https } } });
    await site.ok("nginx-reload");
    // The same nginx and the same workers, reached with and without the edge.
    const plain = await compare(
      "Requests a second through the edge against without, Django",
      [at("http", http), at("http", site.port)],
      0.95,
    );

    const [certificate, key] = [join(site.base, "site.crt"), join(site.base, "site.key")];
    const request =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost";
    execFileSync("openssl", [...request.split(" "), "-out", certificate, "-keyout", key], { stdio: "ignore" });
    site.configure({ proxy: { tls: { certificate, key } } });
    await site.ok("nginx-reload");
    // Caddy goes straight to the workers, and logs as our nginx does.
    const caddyfile = `{\nadmin off\nauto_https off\n}\nhttps://localhost:${other} {\nbind 127.0.0.1\ntls ${certificate} ${key}
      log {\noutput file caddy.log\n}\nreverse_proxy 127.0.0.1:${site.port + 5}\n}\n`;
    fs.writeFileSync(join(site.base, "Caddyfile"), caddyfile);
    const env = { HOME: site.base, XDG_CONFIG_HOME: site.base, XDG_DATA_HOME: site.base };
    launch(caddy, ["run", "--config", "Caddyfile"], { cwd: site.base, detached: true, env });
    const secure = [at("https", https), at("https", other)];
    return [
      plain,
      await compare(`Requests a second over TLS against Caddy ${version}, Django`, secure, undefined),
      await compare("The same with a new connection for each", secure, undefined, "-H", "Connection: close"),
    ];
  });
}
