import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import type { Links } from "../model/ledger.ts";
import { LIVE, PROXY, STAGE, slotDir, staticDir } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { renderUpstream, routeOf, SIDES } from "./render.ts";

const ROUTES = `${PROXY}/routes`;

/** A script that makes the folder through which nginx finds a build and its static files, which hold no links. */
export function installRoute(build: Build): string {
  const slot = build.name;
  const route = `${ROUTES}/${routeOf(build)}`;
  return sh`rm -rf ${ROUTES}/${slot}-*; mkdir -p ${route} ${staticDir(slot)}
    ln -s ../../../../${staticDir(slot)} ${route}/static; : >${route}/no-links
    ln -sfT ../../${route} ${slotDir(slot)}/route
    ln -sfT ../../${staticDir(slot)} ${slotDir(slot)}/static.${build.id}\n`;
}

export function removeRoute(slot: string): string {
  return sh`rm -rf ${ROUTES}/${slot}-*\n`;
}

/** A script that writes a build's `live.conf` and `stage.conf`. */
export async function installUpstreams(config: Config, build: Build, addresses: string[]): Promise<string> {
  const write = async (side: (typeof SIDES)[number]): Promise<string> =>
    put(`${slotDir(build.name)}/${side}.conf`, await renderUpstream(config, build, side, addresses));
  return (await Promise.all(SIDES.map(write))).join("");
}

/**
 * A script that takes a host's links to `to`. The rename of `_live` is the cutover. The canary is ended before
 * `_stage` moves and begun after it, so that its share never reaches another build.
 */
export function relink(root: HostRoot, to: Links): string {
  const from = root.state;
  const point = (link: string, slot: string | undefined): string =>
    slot === undefined ? sh`rm -f ${link}\n` : sh`slots_link ${link} ${slot}\n`;
  const restaged = from.stage !== to.stage;
  return [
    from.live !== to.live ? point(LIVE, to.live) : "",
    from.canary > 0 && (restaged || to.canary === 0) ? share(0) : "",
    restaged ? point(STAGE, to.stage) : "",
    to.canary > 0 && (restaged || from.canary !== to.canary) ? share(to.canary) : "",
  ].join("");
}

/** One rename puts another share in place. The share of 0 is made first, so that ending a canary needs no space. */
function share(percent: number): string {
  return sh`slots_shares 0; slots_shares ${percent}; slots_link ${PROXY}/canary shares/${percent}\n`;
}

export function setMaintenance(on: boolean): string {
  return on ? `slots_with_reserve touch ${PROXY}/maintenance\n` : `rm -f ${PROXY}/maintenance\n`;
}
