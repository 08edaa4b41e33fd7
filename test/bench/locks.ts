import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../scripts/conda.mjs";
import { REPO } from "../support/project.ts";
import { interleaved, median, settledIn, spread, timedSlots, times, withProject } from "./measure.ts";

const WANTED = "django djangorestframework celery requests gunicorn whitenoise redis-py sentry-sdk jinja2 markdown";

/** Makes a wheel of each installed package, and prints its name. */
const REPACK = `import importlib.metadata as m, os, re, sys, zipfile
for one in m.distributions():
    name = re.sub(r"[-_.]+", "_", one.name).lower()
    if name in ("pip", "setuptools", "wheel") or not one.read_text("WHEEL"): continue
    paths = [str(f) for f in one.files if os.path.isfile(f.locate()) and not re.search(r"^\\.\\.|\\.pyc$|/(RECORD|INSTALLER|REQUESTED|direct_url.json)$", str(f))]
    record = next(path for path in paths if path.endswith(".dist-info/METADATA")).replace("METADATA", "RECORD")
    with zipfile.ZipFile("%s/%s-%s-py3-none-any.whl" % (sys.argv[1], name, one.version), "w") as wheel:
        for path in paths: wheel.write(one.locate_file(path), path)
        wheel.writestr(record, "".join(path + ",,\\n" for path in [*paths, record]))
    print(name)`;

const SETTINGS = {
  app: { wsgi: "website.wsgi:application" },
  build: ["python manage.py collectstatic --noinput"],
  shared: ["data/"],
  static: { url: "/static/", from: "staticfiles" },
};

export function withSite(work) {
  return withProject(SETTINGS, { app: null }, (site) => {
    fs.cpSync(join(REPO, "deploy/site"), site.folder, { recursive: true });
    return work(site);
  });
}

/** A folder beside the site with wheels of Django and of real packages around it, and their names. */
export function realWheels(site) {
  const python = join(fromConda("django-site", "python=3.11", ...WANTED.split(" ")), "bin/python");
  const wheels = fs.mkdtempSync(join(site.base, "wheels"));
  return { wheels, names: execFileSync(python, ["-c", REPACK, wheels], { encoding: "utf8" }).trim().split("\n") };
}

/** Gives the site a uv.lock of those packages, and their number. */
function lock(site) {
  const { wheels, names } = realWheels(site);
  const bin = fs.mkdtempSync(join(site.base, "bin"));
  fs.symlinkSync(join(fromConda("uv-poetry"), "bin/uv"), join(bin, "uv"));
  site.env = { PATH: `${bin}:${process.env.PATH}`, UV_CACHE_DIR: join(site.base, "cache") };
  site.write(
    "pyproject.toml",
    `[project]\nname = "site"\nversion = "0"\nrequires-python = "==3.11.*"\ndependencies = ${JSON.stringify(names)}
[tool.uv]\nno-index = true\nfind-links = ["${wheels}"]\nenvironments = ["sys_platform == 'linux'"]\n`,
  );
  const env = { ...process.env, ...site.env };
  execFileSync("uv", ["lock", "--quiet", "--python", "/usr/bin/python3"], { cwd: site.folder, env });
  return names.length;
}

/** The example site with a lock, against the same site on the system's Django. */
export function run() {
  return withSite((bare) =>
    withSite(async (locked) => {
      const count = lock(locked);
      const create = (site, slot) => timedSlots(site, `create-build:${slot}`);
      const { none, settled, atOnce } = await interleaved(7, {
        none: settledIn(locked)(() => create(bare, "a")),
        settled: settledIn(locked)(() => create(locked, "a")),
        async atOnce() {
          const took = await create(locked, "b");
          await locked.ok("remove:a", "remove:b");
          await bare.ok("remove:a");
          return took;
        },
      });
      const row = (when, samples) => ({
        work: `\`create-build\` of a Django site with an unchanged lock of ${count} packages, ${when}`,
        result: `${times(median(samples) / median(none))} a build with none: ${spread(samples)} against ${spread(none)}`,
        goal: "at most 1.5×",
        met: count >= 30 && median(samples) <= 1.5 * median(none),
      });
      return [row("on a host at rest", settled), row("straight after another", atOnce)];
    }),
  );
}
