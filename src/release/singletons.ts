import { backgroundVassal } from "../apps/background.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { nextSerial } from "../model/ledger.ts";
import { put, type Site } from "../store/host-root.ts";
import { packageText } from "../util/package.ts";

const EPOCH = "state/proxy/epoch";

/**
 * Tells the hosts who runs the singletons from now on, so that one that is away does not run them too when it is
 * back. conf/host/singleton.sh is the host's side.
 */
export async function grantSingletons(ctx: Context, jobs: { site: Site; build: Build; name: string }[]): Promise<void> {
  const { fleet, options, proxy } = ctx;
  const apps = fleet.sites.filter((site) => site.has("app"));
  if (options.dryRun || !proxy.managed) return;
  const hasAny = [...fleet.picture.builds.values()].some(({ app }) =>
    Object.values(app.background).some((one) => one.singleton),
  );
  if (!hasAny && apps.length === fleet.apps.length) return;
  const epoch = nextSerial(fleet.ledger);
  const homes = [...new Set(jobs.map(({ site }) => site))];
  const announce = (script: string): Promise<unknown> => fleet.each(fleet.proxies, (site) => site.write(script));
  if (apps.length > 1) await announce(`[ -f ${EPOCH} ] || ${put(EPOCH, "slots-epoch 0\n")}`);
  await fleet.each(homes, async (site) => {
    const names = jobs
      .filter((job) => job.site === site)
      .map(({ build, name }) => `${build.name}.${backgroundVassal(name)}`);
    const proxies = apps.length > 1 ? await witnessesOf(ctx, site) : [];
    if (proxies.length === 0) return site.write("rm -rf state/singletons");
    const write = (name: string): string =>
      sh`slots_put state/singletons/${name} 644 "${epoch} $slots_boot"${`\n${proxies.join("")}`}\n`;
    await site.write(`mkdir -p state/singletons\n${names.map(write).join("")}`);
  });
  await announce(put(EPOCH, `slots-epoch ${epoch}\n`));
}

/** The other proxies that answer this host, a line each. */
async function witnessesOf({ config, fleet, report }: Context, site: Site): Promise<string[]> {
  const others = fleet.proxies.filter((proxy) => proxy !== site);
  if (others.length === 0) return [];
  await site.write(put("state/bin/singleton", packageText("conf/host/singleton.sh")));
  const ask = async (proxy: Site): Promise<string[]> => {
    const { host, port } = proxy.state.listen ?? config.proxy.listen;
    const address = host === "0.0.0.0" || host === "::" ? proxy.config.address : host;
    if ((await site.call(sh`sh state/bin/singleton ask ${address} ${port}`)).stdout) return [`${address} ${port}\n`];
    const text = `Cannot ask the nginx of ${proxy.name} at ${address}:${port}. If this host misses a release, it may run a singleton a second time.`;
    report.warn(text, site.name);
    return [];
  };
  return (await Promise.all(others.map(ask))).flat();
}
