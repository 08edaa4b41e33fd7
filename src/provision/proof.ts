import { makeVirtualenv } from "../build/python.ts";
import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import type { HostRoot } from "../host/root.ts";
import { FailedError, SlotsError } from "../model/errors.ts";
import { allDone } from "../model/wait.ts";
import { ownsNginx } from "../proxy/nginx.ts";
import type { Site } from "../state/site.ts";

/** What builds need of Python: nothing, a virtualenv, or pip in it too. */
export type PythonNeed = "none" | "virtualenv" | "pip";

/** The modules that nginx has unless it was built without them, and that its configuration uses. */
const STANDARD = ["charset", "fastcgi", "geo", "map", "mirror", "proxy", "rewrite", "scgi", "split_clients", "uwsgi"];

/** Tries each part that a release will use, since an installed package proves nothing. It leaves nothing behind. */
export async function proveReady(config: Config, site: Site, python: PythonNeed): Promise<void> {
  const builds = site.has("app") || site.has("builder");
  await allDone([
    ...(site.has("proxy") && ownsNginx(config) ? [proveNginx(config, site)] : []),
    ...(site.has("app") ? [proveUwsgi(config, site)] : []),
    ...(builds && python !== "none" ? [provePython(config, site, python)] : []),
    ...(builds && config.app.dockerfile ? [proveDocker(site)] : []),
  ]);
}

/** From the output of `nginx -V`. */
export function missingModules(built: string, tls: boolean): string[] {
  const optional = ["realip", ...(tls ? ["ssl"] : [])].filter((name) => !built.includes(`--with-http_${name}_module`));
  return [...optional, ...STANDARD.filter((name) => built.includes(`--without-http_${name}_module`))];
}

async function proveNginx({ proxy }: Config, site: Site): Promise<void> {
  const remedy = "Install Debian's nginx, and take any other off the PATH.";
  const missing = missingModules(await attempt(site, "nginx -V", "nginx does not run", remedy), Boolean(proxy.tls));
  if (missing.length > 0) throw notReady(`nginx lacks the module ${missing.join(", ")}`, remedy);
}

/** A plugin that is built in is listed too, after a complaint that it has no file. */
async function proveUwsgi({ app }: Config, site: Site): Promise<void> {
  const remedy = "Run apt-get install --reinstall uwsgi-core, and take any other uwsgi off the PATH.";
  await attempt(site, "uwsgi --version", "uWSGI does not run", remedy);
  if (!app.wsgi) return;
  const list = `said=$(timeout 20 uwsgi --plugin zergpool --plugins-list 2>&1)
    echo "$said" | grep -qE '^([0-9]+: )?zergpool$' || { echo "$said" | grep -F '!!!'; exit 1; }`;
  await attempt(site, list, "uWSGI cannot load its plugin zergpool", remedy);
}

/** Makes a virtualenv as a build does, in a root that is thrown away. For a WSGI app that runs uWSGI's plugin too. */
async function provePython({ app }: Config, { host }: Site, need: PythonNeed): Promise<void> {
  const made = await host.call(
    `cd "$(mktemp -d)" && mkdir -p builds/a/app deps/wheelhouse && : >builds/a/app/requirements.txt && printf %s "$PWD"`,
  );
  const path = made.stdout;
  const inside = (script: string): string => sh`set -e; cd ${path}\n` + script;
  const trial: HostRoot = {
    host,
    path,
    call: (script, options) => host.call(inside(script), options),
    run: (script, options) => host.run(inside(script), options),
  };
  const requirements = need === "pip" ? "requirements.txt" : undefined;
  try {
    await makeVirtualenv(trial, "a", { embedded: Boolean(app.wsgi), requirements, systemPackages: false, env: {} });
    await trial.run("builds/a/venv/bin/python -c ''");
  } catch (error) {
    if (error instanceof SlotsError && !host.lost)
      error.message = `not ready: no virtualenv can be made: ${error.message}`;
    throw error;
  } finally {
    await host.call(sh`rm -rf ${path}`).catch(() => {});
  }
}

async function proveDocker(site: Site): Promise<void> {
  const remedy = "Start the engine. A login that has just joined the group docker must log out and in first.";
  await attempt(site, "timeout 30 docker version >/dev/null", "the login cannot reach the Docker Engine", remedy);
}

async function attempt(site: Site, script: string, failure: string, remedy: string): Promise<string> {
  const { code, stdout, stderr } = await site.host.call(script, { check: false });
  if (code !== 0) throw notReady(failure, remedy, lastLines(stdout + stderr, 5));
  return stdout + stderr;
}

function notReady(cause: string, remedy: string, detail?: string): FailedError {
  return new FailedError(`not ready: ${cause}`, { remedy, detail });
}
