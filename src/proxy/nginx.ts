import { get } from "../checks/request.ts";
import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { isTaken, requireFree } from "../process/ports.ts";
import { type Process, processesOf } from "../process/processes.ts";
import { clearRemains, serviceFailure, startService } from "../process/services.ts";
import { put, type Site } from "../store/host-root.ts";
import { logSize } from "../store/logs.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { probe, proxyTarget } from "./confirm.ts";
import type { ProxyPlan } from "./render.ts";
import { installView } from "./workers-view.ts";

const ERROR_LOG = "logs/nginx-error.log";

export function isCurrent(site: Site, plan: ProxyPlan): boolean {
  return site.isRunning("nginx") && site.state.proxy === plan.version;
}

/** Starts or reloads the private nginx, and returns when it answers with the planned configuration. */
export async function loadNginx(config: Config, site: Site, plan: ProxyPlan): Promise<void> {
  const offset = await logSize(site, ERROR_LOG);
  const running = site.isRunning("nginx");
  if (!running) {
    await clearRemains(site, "nginx");
    await requireFree(site, config.proxy.listen, "where nginx should listen", "proxy.listen");
    if (config.proxy.tls) await requireFree(site, config.proxy.tls.listen, "for TLS", "proxy.tls.listen");
  }
  await install(config, site, await plan.render()).catch(async (error) => {
    if (!running && error instanceof FailedError && (await startAsBefore(config, site)))
      error.remedy = `nginx was started with the last configuration that it accepted. ${error.remedy ?? ""}`;
    throw error;
  });
  await installView(config, site);
  const earlier = running ? await workersOf(site) : [];
  if (running) await site.write("slots_signal HUP nginx");
  else await startService(config, site, "nginx");

  // A reload that nginx turns down leaves no trace in any exit code, so nginx is asked what it runs.
  const loaded = async (): Promise<boolean> => {
    const answer = await get(proxyTarget(config, site), probe(config, site, "/.slots/version"), 2000);
    return answer.status === 200 && answer.body === plan.version && (await retired(site, earlier));
  };
  if (!(await waitFor(loaded, { timeout: 10_000 }))) {
    const failure = await serviceFailure(
      site,
      "nginx",
      running ? "kept its old configuration" : "did not start",
      offset,
    );
    if (running)
      await site.change("[ ! -f state/proxy/nginx.conf.old ] || mv state/proxy/nginx.conf.old state/proxy/nginx.conf");
    throw failure;
  }
  const { host, port } = config.proxy.listen;
  await site.change(put("state/proxy/loaded", `${plan.version} ${host} ${port}\n`));
}

/** A mistake in today's `proxy` must not keep a stopped site down. */
async function startAsBefore(config: Config, site: Site): Promise<boolean> {
  if (site.state.proxy === undefined) return false;
  await startService(config, site, "nginx").catch(() => {});
  const listens = (): Promise<boolean> => isTaken(site, site.state.listen ?? config.proxy.listen);
  return site.isRunning("nginx") && (await waitFor(listens, { timeout: 10_000 })) === true;
}

/** Puts a configuration in place, but only one that `nginx -t` accepts. */
async function install(config: Config, site: Site, text: string): Promise<void> {
  // Under root, nginx's workers run as the app does, so that they can read whatever it uploads.
  const user = sh`user=${config.app.user ?? "root"}; id "$user" >/dev/null 2>&1 || user=root
    if [ "$(id -u)" = 0 ]; then line="user $user $(id -gn "$user");"; else line=; fi
    slots_put state/proxy/user.conf 644 "$line"\n`;
  // What the test says is no news of the site, so it stays out of the site's log.
  const quiet = text.replace(/^\s*?error_log\s+logs\/nginx-error\.log/m, (line) =>
    line.replace(ERROR_LOG, "/dev/null"),
  );
  await site.write(user + put("state/proxy/next.conf", quiet, "600"));
  const test = await site.call(`nginx -t -q -p "$PWD/" -c state/proxy/next.conf 2>&1`, { check: false });
  // The test binds the ports last, and only systemd gives a login other than root the right to the low ones.
  const denied = /bind\(\) to \S+ failed \(13:/.test(test.stdout);
  if (test.code !== 0 && !(denied && config.services === "systemd")) {
    throw new FailedError("nginx does not accept the configuration, so it was not loaded", {
      host: site.name,
      detail: lastLines(test.stdout, 5),
      remedy: denied
        ? "A port below 1024 needs a root login, or services: systemd."
        : "Check proxy in slots.yaml. The refused file is state/proxy/next.conf under the root.",
    });
  }
  await site.change(
    put("state/proxy/next.conf", text, "600") +
      `cd state/proxy; rm -f loaded; [ ! -f nginx.conf ] || ln -f nginx.conf nginx.conf.old; mv next.conf nginx.conf`,
  );
}

async function workersOf(site: Site): Promise<Process[]> {
  const master = site.state.processes.get("nginx")?.pid;
  return (await processesOf(site, ["nginx"])).filter(({ parent }) => parent === master);
}

async function titlesOf(site: Site, workers: Process[]): Promise<string[]> {
  const pids = workers.map(({ pid }) => pid);
  const { stdout } = await site.call(
    sh`for pid in ${pids}; do tr '\\0' ' ' 2>/dev/null </proc/$pid/cmdline || :; echo; done`,
  );
  return stdout.split("\n").filter((title) => title.startsWith("nginx: worker"));
}

/** Whether none of these workers takes new requests any more. */
async function retired(site: Site, workers: Process[]): Promise<boolean> {
  return (await titlesOf(site, workers)).every((title) => title.includes("shutting down"));
}

/** Whether workers from before a reload are still finishing requests, which may yet go to an old slot. */
export async function hasOldWorkers(site: Site): Promise<boolean> {
  return (await titlesOf(site, await workersOf(site))).some((title) => title.includes("shutting down"));
}
