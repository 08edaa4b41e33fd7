import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { installUpstreams } from "./links.ts";
import { nginxNeeds } from "./needs.ts";
import { hasOldWorkers, loadNginx } from "./nginx.ts";
import type { ReverseProxy } from "./proxy.ts";

export function proxyOf(config: Config): ReverseProxy {
  const switching = config.proxy.switch === "link" ? embedded(config) : reloading(config);
  return config.proxy.reload === undefined ? switching : usersOwn(switching, config.proxy.reload);
}

/** A swap is one rename, and nginx is not told. */
function embedded(config: Config): ReverseProxy {
  return {
    managed: true,
    followsLinks: true,
    runsOn: (root) => root.has("proxy"),
    needs: (root) => (root.has("proxy") ? [nginxNeeds(config, root)] : []),
    refresh: async () => "",
    lags: async () => false,
  };
}

/** nginx includes the linked builds' upstreams, and is reloaded for a swap. */
function reloading(config: Config): ReverseProxy {
  return {
    ...embedded(config),
    followsLinks: false,
    refresh: (build, addresses) => installUpstreams(config, build, addresses),
    async follow(root, plan): Promise<void> {
      if (root.isRunning("nginx")) await loadNginx(config, root, plan());
    },
    // Its old workers may hold uploads that they will still send to the old slot.
    lags: hasOldWorkers,
  };
}

/** slots neither starts nor configures it, and only runs `line`. */
function usersOwn(switching: ReverseProxy, line: string): ReverseProxy {
  const reload = async (root: HostRoot): Promise<void> => {
    const { code, stdout, stderr } = await root.run(line, { check: false, timeout: 60_000 });
    if (code === 0) return;
    throw new FailedError(`proxy.reload exited with ${code}: ${line}`, { detail: lastLines(stdout + stderr, 10) });
  };
  const own = { ...switching, managed: false, runsOn: () => false, needs: () => [], reload };
  return switching.follow ? { ...own, follow: reload } : own;
}
