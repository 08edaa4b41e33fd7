import { nameOf } from "../checks/health.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { nextSerial } from "../model/ledger.ts";
import { BIN, PROXY, STATE } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";

const EPOCH = `${PROXY}/epoch`;

/** A host may run what has this name in `state/singletons`. */
export interface Grant {
  root: HostRoot;
  name: string;
}

/**
 * Tells the hosts who runs the singletons from now on, so that one that is away does not run them too when it is
 * back. conf/host/shell/singleton.sh is the host's side.
 */
export async function grantSingletons(ctx: Context, jobs: Grant[]): Promise<void> {
  const { fleet, options, proxy } = ctx;
  const apps = fleet.roots.filter((root) => root.has("app"));
  if (options.dryRun || !proxy.managed) return;
  const hasAny = [...fleet.state.builds.values()].some(({ app }) =>
    Object.values(app.background).some((one) => one.singleton),
  );
  if (!hasAny && jobs.length === 0 && apps.length === fleet.apps.length) return;
  const epoch = nextSerial(fleet.ledger);
  const homes = [...new Set(jobs.map(({ root }) => root))];
  const announce = (script: string): Promise<unknown> => fleet.each(fleet.proxies, (root) => root.write(script));
  if (apps.length > 1) await announce(`[ -f ${EPOCH} ] || ${put(EPOCH, "slots-epoch 0\n")}`);
  await fleet.each(homes, async (root) => {
    const names = jobs.filter((job) => job.root === root).map(({ name }) => name);
    const proxies = apps.length > 1 ? await witnessesOf(ctx, root) : [];
    if (proxies.length === 0) return root.write(`rm -rf ${STATE}/singletons`);
    const write = (name: string): string =>
      sh`slots_put ${STATE}/singletons/${name} 644 "${epoch} $slots_boot"${`\n${proxies.join("")}`}\n`;
    await root.write(`mkdir -p ${STATE}/singletons\n${names.map(write).join("")}`);
  });
  await announce(put(EPOCH, `slots-epoch ${epoch}\n`));
}

/** The other proxies that answer this host, a line each. */
async function witnessesOf({ config, fleet, report }: Context, root: HostRoot): Promise<string[]> {
  const others = fleet.proxies.filter((proxy) => proxy !== root);
  if (others.length === 0) return [];
  await root.write(put(`${BIN}/singleton`, hostProgram("shell/singleton.sh")));
  const ask = async (proxy: HostRoot): Promise<string[]> => {
    // Behind the edge, only a request with the project's name reaches its nginx from outside.
    const { edge, live, listen } = config.proxy;
    const { host, port } = edge ? { host: "0.0.0.0", port: edge.http } : (proxy.state.listen ?? listen);
    const name = edge ? [nameOf(live)] : [];
    const address = host === "0.0.0.0" || host === "::" ? proxy.config.address : host;
    if ((await root.call(sh`sh ${BIN}/singleton ask ${address} ${port} ${name}`)).stdout)
      return [`${[address, port, ...name].join(" ")}\n`];
    const text = `Cannot ask the nginx of ${proxy.name} at ${address}:${port}. If this host misses a release, it may run a singleton a second time.`;
    report.warn(text, root.name);
    return [];
  };
  return (await Promise.all(others.map(ask))).flat();
}
