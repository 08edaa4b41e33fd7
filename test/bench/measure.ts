import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { percentile } from "../../src/util/figures.ts";
import { launch, makeProject, REPO, until } from "../support/project.ts";

export const median = (samples) => percentile(samples, 0.5);

/** "412 ms (398–440)": the median, then the least and the most. */
export function spread(samples, unit = " ms", digits = 0) {
  const [middle, least, most] = [median(samples), Math.min(...samples), Math.max(...samples)].map((value) =>
    value.toFixed(digits),
  );
  return `${middle}${unit} (${least}–${most})`;
}

export const times = (ratio) => `${ratio.toFixed(2)}×`;

/** Milliseconds from start to exit. A command that fails is no measurement. */
export async function timed(command, args, options = {}) {
  const began = performance.now();
  const { code, stdout, stderr } = await launch(command, args, options).done;
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} exited with ${code}\n${stdout}${stderr}`);
  return performance.now() - began;
}

export const timedSlots = (site, ...args) =>
  timed(process.execPath, [site.bin, ...args], { cwd: site.folder, env: site.env });

/** Runs the contenders in turn, round after round, so that all meet the same machine. The first round is dropped. */
export async function interleaved(rounds, contenders) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, measure] of Object.entries(contenders)) {
      const value = await measure(round);
      if (round > 0) samples[name].push(value);
    }
  }
  return samples;
}

/** What the contender before it has left unwritten, undeleted or uncopied must not be charged to this one. */
export const settledIn = (site) => (work) => async () => {
  const trash = site.path("state/trash");
  await until(() => !fs.existsSync(trash) || fs.readdirSync(trash).length === 0, "the old builds are deleted", 120_000);
  for (const lock of [site.path("state/python/lock"), site.path("state/source/slots.lock")])
    if (fs.existsSync(lock)) execFileSync("flock", [lock, "true"]);
  execFileSync("sync");
  return work();
};

/** An interruption takes the site away. The work then fails, and every clean-up around it runs, for other sites too. */
export async function withProject(settings, options, work) {
  const site = await makeProject(settings, options);
  const interrupt = () => site.dispose();
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  try {
    return await work(site);
  } finally {
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
    await site.dispose();
  }
}

/** The Django site of deploy/, with 8 workers, warmed on the admin's login page. */
export function withDjango(work) {
  const settings = {
    app: { wsgi: "website.wsgi:application", workers: 8, env: { ALLOWED_HOSTS: "*" } },
    build: ["python manage.py collectstatic --noinput"],
    hooks: { migrate: ["python manage.py migrate --noinput"] },
    shared: ["data/"],
    static: { url: "/static/", from: "staticfiles" },
    health: { path: "/healthz" },
    warmup: { paths: ["/admin/login/"] },
  };
  return withProject(settings, { app: null }, async (site) => {
    fs.cpSync(join(REPO, "deploy/site"), site.folder, { recursive: true });
    await site.ok("init");
    return work(site);
  });
}

export const EMPTY_APP =
  'def application(environ, start_response):\n    start_response("200 OK", [("Content-Length", "2")])\n    return [b"ok"]\n';

/** Files of 10.6 KB, 25 to a folder: 3,500 of them make 37 MB. */
export function writeTree(folder, files, size = 10_570) {
  for (let index = 0; index < files; index++) {
    const path = join(folder, "tree", `p${Math.floor(index / 500)}`, `m${Math.floor(index / 25)}`, `f${index}.txt`);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, randomBytes(size / 2).toString("hex"));
  }
}
