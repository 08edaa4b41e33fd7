import { get } from "../checks/request.ts";
import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { isTaken, requireFree } from "../process/ports.ts";
import { type Process, processesOf } from "../process/processes.ts";
import { clearRemains, serviceFailure, startService } from "../process/services.ts";
import { logSize } from "../store/logs.ts";
import { LOGS, PROXY } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { probe, targetAt } from "./confirm.ts";
import { ownTls } from "./ports.ts";
import type { ProxyPlan } from "./render.ts";
import { installView } from "./workers-view.ts";

const ERROR_LOG = `${LOGS}/nginx-error.log`;

export function isCurrent(root: HostRoot, plan: ProxyPlan): boolean {
  return root.isRunning("nginx") && root.state.proxy === plan.version;
}

/** Starts or reloads the private nginx, and returns when it answers with the planned configuration. */
export async function loadNginx(config: Config, root: HostRoot, plan: ProxyPlan): Promise<void> {
  const offset = await logSize(root, ERROR_LOG);
  const running = root.isRunning("nginx");
  if (!running) {
    await clearRemains(root, "nginx");
    await requireFree(root, plan.listen, "where nginx should listen", "proxy.listen");
    const tls = ownTls(config.proxy);
    if (tls) await requireFree(root, tls.listen, "for TLS", "proxy.tls.listen");
  }
  await install(config, root, await plan.render()).catch(async (error) => {
    if (!running && error instanceof FailedError && (await startAsBefore(config, root)))
      error.remedy = `nginx was started with the last configuration that it accepted. ${error.remedy ?? ""}`;
    throw error;
  });
  await installView(config, root);
  const earlier = running ? await workersOf(root) : [];
  if (running) await root.write("slots_signal HUP nginx");
  else await startService(config, root, "nginx");

  // A reload that nginx turns down leaves no trace in any exit code, so nginx is asked what it runs.
  const loaded = async (): Promise<boolean> => {
    const answer = await get(targetAt(root, plan.listen), probe(config, root, "/.slots/version"), 2000);
    return answer.status === 200 && answer.body === plan.version && (await retired(root, earlier));
  };
  if (!(await waitFor(loaded, { timeout: 10_000 }))) {
    const failure = await serviceFailure(
      root,
      "nginx",
      running ? "kept its old configuration" : "did not start",
      offset,
    );
    if (running)
      await root.change(`[ ! -f ${PROXY}/nginx.conf.old ] || mv ${PROXY}/nginx.conf.old ${PROXY}/nginx.conf`);
    throw failure;
  }
  const { host, port } = plan.listen;
  await root.change(put(`${PROXY}/loaded`, `${plan.version} ${host} ${port}\n`));
}

/** A mistake in today's `proxy` must not keep a stopped site down. */
export async function startAsBefore(config: Config, root: HostRoot): Promise<boolean> {
  if (root.state.proxy === undefined) return false;
  await startService(config, root, "nginx").catch(() => {});
  const listens = (): Promise<boolean> => isTaken(root, root.state.listen ?? config.proxy.listen);
  return root.isRunning("nginx") && (await waitFor(listens, { timeout: 10_000 })) === true;
}

/** Puts a configuration in place, but only one that `nginx -t` accepts. */
async function install(config: Config, root: HostRoot, text: string): Promise<void> {
  // Under root, nginx's workers run as the app does, so that they can read whatever it uploads.
  const user = sh`user=${config.app.user ?? "root"}; id "$user" >/dev/null 2>&1 || user=root
    if [ "$(id -u)" = 0 ]; then line="user $user $(id -gn "$user");"; else line=; fi
    slots_put ${PROXY}/user.conf 644 "$line"\n`;
  // What the test says is no news of the site, so it stays out of the site's log.
  const quiet = text.replace(/^\s*?error_log\s+logs\/nginx-error\.log/m, (line) =>
    line.replace(ERROR_LOG, "/dev/null"),
  );
  await root.write(user + put(`${PROXY}/next.conf`, quiet, "600"));
  const test = await root.call(`nginx -t -q -p "$PWD/" -c ${PROXY}/next.conf 2>&1`, { check: false });
  // The test binds the ports last, and only systemd gives an SSH user other than root the right to the low ones.
  const denied = /bind\(\) to \S+ failed \(13:/.test(test.stdout);
  if (test.code !== 0 && !(denied && config.services === "systemd")) {
    throw new FailedError("nginx does not accept the configuration, so it was not loaded", {
      host: root.name,
      detail: lastLines(test.stdout, 5),
      remedy: denied
        ? "A port below 1024 needs a root login, or services: systemd."
        : `Check proxy in slots.yaml. The refused file is ${PROXY}/next.conf under the root.`,
    });
  }
  await root.change(
    put(`${PROXY}/next.conf`, text, "600") +
      `cd ${PROXY}; rm -f loaded; [ ! -f nginx.conf ] || ln -f nginx.conf nginx.conf.old; mv next.conf nginx.conf`,
  );
}

async function workersOf(root: HostRoot): Promise<Process[]> {
  const master = root.state.processes.get("nginx")?.pid;
  return (await processesOf(root, ["nginx"])).filter(({ parent }) => parent === master);
}

async function titlesOf(root: HostRoot, workers: Process[]): Promise<string[]> {
  const pids = workers.map(({ pid }) => pid);
  const { stdout } = await root.call(
    sh`for pid in ${pids}; do tr '\\0' ' ' 2>/dev/null </proc/$pid/cmdline || :; echo; done`,
  );
  return stdout.split("\n").filter((title) => title.startsWith("nginx: worker"));
}

/** Whether none of these workers takes new requests any more. */
async function retired(root: HostRoot, workers: Process[]): Promise<boolean> {
  return (await titlesOf(root, workers)).every((title) => title.includes("shutting down"));
}

/** Whether workers from before a reload are still finishing requests, which may yet go to an old slot. */
export async function hasOldWorkers(root: HostRoot): Promise<boolean> {
  return (await titlesOf(root, await workersOf(root))).some((title) => title.includes("shutting down"));
}
