import { kindOf } from "../apps/index.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { type Address, hostAndPort } from "../process/ports.ts";
import { addressOf, readSockets, type Sockets } from "../process/sockets.ts";
import type { HostRoot } from "../store/root.ts";

const AROUND = "so the network reaches it around nginx, proxy.allow and TLS";
const BIND =
  "Make the app listen on $HOST and $PORT, as in listen(process.env.PORT, process.env.HOST) or --bind $HOST:$PORT.";

export function isLoopback(host: string): boolean {
  return host === "::1" || host === "localhost" || /^127(\.\d+){3}$/.test(host);
}

export function isWildcard(host: string): boolean {
  return host === "0.0.0.0" || host === "::";
}

/** What the processes listen on that other machines can reach, besides the address that slots gave them. */
export function openAddresses({ members, listeners }: Sockets, given: Address): Address[] {
  const own = members.flatMap(({ sockets }) => sockets);
  const open = listeners.flatMap(({ socket, inode }) => {
    const { host, port } = addressOf(socket);
    // The sockets of another user's process may be hidden, but whatever has the slot's port passed for the app.
    const tooWide = isWildcard(host) && !isWildcard(given.host) && members.length > 0;
    return (port === given.port ? tooWide : own.includes(inode) && !isLoopback(host)) ? [{ host, port }] : [];
  });
  return [...new Map(open.map((address) => [hostAndPort(address), address])).values()];
}

/** The ports that a running build has opened to the network. A container has only the one that slots publishes. */
export async function openPorts(root: HostRoot, build: Build): Promise<Problem[]> {
  const { name, port, app } = build;
  if (kindOf(build).isolated) return [];
  const background = Object.keys(app.background).map((job) => `${name}.background-${job}.command`);
  const sockets = await readSockets(root, [`${name}.zerg${kindOf(build).pooled ? "" : ".command"}`, ...background]);
  const open = openAddresses(sockets, { host: root.config.address, port });
  const listed = (some: Address[]): string => some.map(hostAndPort).join(" and ");
  const [main, extra] = [open.filter((one) => one.port === port), open.filter((one) => one.port !== port)];
  const found: Problem[] = [];
  const add = (message: string, remedy: string): void =>
    void found.push(problem("warning", "open-port", root.name, `build ${name} ${message}, ${AROUND}`, remedy));
  if (main.length > 0) add(`listens on all addresses (${listed(main)}), not only on ${root.config.address}`, BIND);
  if (extra.length > 0) add(`also listens on ${listed(extra)}`, "Bind that to 127.0.0.1, or close it with a firewall.");
  return found;
}

/** For a build that has just passed its gate. It only warns, since a firewall that slots cannot see may cover the port. */
export async function warnOfOpenPorts({ report }: Context, root: HostRoot, build: Build): Promise<void> {
  for (const { message, remedy } of await openPorts(root, build)) {
    report.warn(`B${message.slice(1)}. ${remedy}`, root.name);
  }
}
