import { nameOf } from "../checks/health.ts";
import { type Answer, type Ask, describe, get, quickGet, type Target } from "../checks/request.ts";
import type { Config } from "../config/types.ts";
import type { Address } from "../process/ports.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import type { Side } from "./render.ts";

const TIMEOUT = 10_000;

/** Where nginx listens now. An edit of `proxy.listen` that it has not loaded must not stand in a rollback's way. */
export function proxyTarget({ proxy }: Config, root: HostRoot): Target {
  const leased = root.state.ledger.edge?.listen;
  const planned = leased === undefined ? proxy.listen : { host: "127.0.0.1", port: leased };
  return targetAt(root, (proxy.reload === undefined && root.state.listen) || planned);
}

export function targetAt(root: HostRoot, { host, port }: Address): Target {
  return { host: root.host, endpoint: { host: { "0.0.0.0": "127.0.0.1", "::": "::1" }[host] ?? host, port } };
}

/** A request from slots itself: it passes maintenance, the canary and `proxy.allow`, and is not counted as traffic. */
export function probe(config: Config, root: HostRoot, path: string, side: Side = "live"): Ask {
  return {
    path,
    headers: { Host: nameOf(config.proxy[side]), "User-Agent": "slots", "X-Slots-Probe": root.state.token ?? "" },
  };
}

export interface Route {
  /** The link to follow. Without one, nginx is asked for the slot by name, whatever the links say. */
  side?: Side | undefined;
  slot: string;
  path: string;
  /** The build is files, which turn no request down. */
  mustSucceed?: boolean;
}

function askFor(config: Config, root: HostRoot, { side, slot, path }: Route): Ask {
  const ask = probe(config, root, path, side);
  return side ? ask : { path, headers: { ...ask.headers, "X-Slots-Slot": slot } };
}

/** The app may turn the request down, say for the stage name. But only a slot that was reached can do that. */
function proves(answer: Answer, { slot, mustSucceed }: Route): boolean {
  return answer.status !== undefined && answer.status < (mustSucceed ? 400 : 500) && answer.headers["x-slot"] === slot;
}

/** One quick try. False is no verdict. */
export async function reachesAtOnce(config: Config, root: HostRoot, route: Route): Promise<boolean> {
  return proves(await quickGet(proxyTarget(config, root), askFor(config, root, route)), route);
}

/** Returns when a request through this host's nginx has been answered by the slot. `after` is a change under way. */
export async function confirmRoute(config: Config, root: HostRoot, route: Route, after?: Promise<void>): Promise<void> {
  const target = proxyTarget(config, root);
  const ask = askFor(config, root, route);
  const [reached] = await Promise.all([reachesAtOnce(config, root, route), after]);
  let answer = { fault: "was not sent" } as Answer;
  const again = async (): Promise<boolean> => {
    answer = await get(target, ask, TIMEOUT);
    return proves(answer, route);
  };
  if (reached || (await waitFor(again, { timeout: config.proxy.reload ? TIMEOUT : 2000 }))) return;
  const from = answer.status === undefined ? "" : ` with X-Slot: ${answer.headers["x-slot"] ?? "(none)"}`;
  throw new FailedError(`nginx does not reach build ${route.slot}: ${describe(ask, answer)}${from}`, {
    host: root.name,
  });
}

/** The address at which a person would look. */
export function urlOf(proxy: Config["proxy"], side: Side): string {
  const plain = proxy.edge?.http ?? proxy.listen.port;
  const [scheme, port, usual] = proxy.tls ? ["https", proxy.tls.listen.port, 443] : ["http", plain, 80];
  return `${scheme}://${nameOf(proxy[side])}${port === usual ? "" : `:${port}`}/`;
}
