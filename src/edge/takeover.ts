import type { EdgeSettings } from "../config/schema/edge.ts";
import { type Context, uncancellable } from "../engine/context.ts";
import { stepOn } from "../engine/step.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { holderOf } from "../process/ports.ts";
import { settingsIn } from "../proxy/settings.ts";
import { PROXY } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { stopEdge } from "./install.ts";
import { lockEdge, runAsOwner } from "./owner.ts";
import type { EdgeState } from "./state.ts";

/**
 * Fails if a stranger listens on a port that the edge is yet to take. Gives true if the project's own nginx does.
 */
export async function requirePorts({ http, https }: EdgeSettings, edge: EdgeState): Promise<boolean> {
  const { root, loaded, listeners, runs, awaited } = edge;
  const holder = (port: number): string => holderOf(listeners, { host: "0.0.0.0", port });
  const isEdges = (port: number): boolean => awaited || port === loaded?.http || port === loaded?.https;
  const taken = [http, https].filter((port) => holder(port) !== "nobody" && !(runs && isEdges(port)));
  if (taken.length === 0) return false;
  const own = await heldByOwnNginx(edge, taken);
  // The workers of an edge that was killed hold its ports until it starts again.
  const port = taken.find((one) => !own.includes(one) && !isEdges(one));
  if (port === undefined) return own.length > 0;
  throw new FailedError(`port ${port}, where the edge should listen, is taken: another program is listening on it`, {
    host: root.name,
    remedy:
      "Stop that program, or change proxy.edge in slots.yaml. If it is another project's nginx, move that one behind the edge first.",
  });
}

async function heldByOwnNginx({ root, listeners }: EdgeState, ports: number[]): Promise<number[]> {
  const nginx = root.state.processes.get("nginx");
  if (!nginx?.alive) return [];
  const { stdout: sockets } = await root.host.call(sh`ls -l /proc/${nginx.pid}/fd || :`);
  if (sockets.includes("socket:["))
    return ports.filter((port) => holderOf(listeners + sockets, { host: "0.0.0.0", port }) === "us");
  // The right to low ports, which systemd gives it, hides its files even from its own user. It holds what it has loaded.
  const { stdout: loaded } = await root.host.call(sh`cat ${root.path}/${PROXY}/nginx.conf || :`);
  return ports.filter((port) => new RegExp(`^\\s*listen\\s+(\\S+:)?${port}[\\s;]`, "m").test(loaded));
}

/** The https that a project's nginx was last loaded with: none, `auto`, or the user's files. */
export async function formerTls(
  root: HostRoot,
): Promise<{ certificate: string; key?: string | undefined } | undefined> {
  if (root.state.format === undefined || root.state.proxy === undefined) return undefined;
  const { stdout } = await root.host.call(sh`cat ${root.path}/${PROXY}/nginx.conf || :`);
  const settings = settingsIn(stdout);
  const [certificate] = settings["proxy.tls.certificate"] ?? [];
  return certificate === undefined ? undefined : { certificate, key: settings["proxy.tls.key"]?.[0] };
}

/** Connections that come while neither nginx accepts them then wait for the edge. */
async function holdPorts({ config, report }: Context, edge: EdgeState): Promise<void> {
  const pid = edge.root.state.processes.get("nginx")?.pid ?? 0;
  const script = lockEdge(edge) + sh`edge_hold_ports ${pid}`;
  const { code, stderr } = await runAsOwner(config, edge, script, { check: false });
  if (code !== 0)
    report.warn(`New connections are refused until the edge runs: ${lastLines(stderr, 1)}`, edge.root.name);
}

/** Has the project's nginx give up the ports, and the edge take them. If the edge cannot, nginx gets them back. */
export async function takeOver(
  outer: Context,
  edges: EdgeState[],
  { release, start }: { release(ctx: Context): Promise<unknown>; start(ctx: Context): Promise<unknown> },
): Promise<void> {
  const ctx = uncancellable(outer);
  const loadedOn = ({ root: { state } }: EdgeState): string =>
    `${state.proxy} ${state.listen?.host} ${state.listen?.port}\n`;
  const before = new Map(edges.map((edge) => [edge, loadedOn(edge)]));
  const giveBack = async (edge: EdgeState): Promise<void> => {
    const hasLetGo = edge.root.state.proxy !== undefined && loadedOn(edge) !== before.get(edge);
    await runAsOwner(ctx.config, edge, `${lockEdge(edge)}edge_drop_ports\n${hasLetGo ? stopEdge(edge) : ""}`);
    if (!hasLetGo) return;
    await edge.root.change(
      `mv ${PROXY}/nginx.conf.old ${PROXY}/nginx.conf; slots_signal HUP nginx\n` +
        put(`${PROXY}/loaded`, before.get(edge) ?? ""),
    );
  };
  // An edge that runs on other ports opens the new ones in a reload, where it can inherit nothing.
  const starting = edges.filter(({ runs }) => !runs);
  await allDone(starting.map((edge) => stepOn(ctx, [edge.root], "Keep the ports open", () => holdPorts(ctx, edge))));
  try {
    await release(ctx);
    await start(ctx);
  } catch (error) {
    for (const edge of edges) await stepOn(ctx, [edge.root], "Give nginx its ports back", () => giveBack(edge));
    throw error;
  }
}
