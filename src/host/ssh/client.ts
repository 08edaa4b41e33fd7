import { connect } from "node:net";
import type { Duplex } from "node:stream";
import pRetry from "p-retry";
import ssh2, { type Client, type ConnectConfig } from "ssh2";
import { ConnectionError, SlotsError } from "../../util/errors.ts";
import { startChild } from "../child.ts";
import { lastLines, Tail } from "../output.ts";
import { ignore } from "../timing.ts";
import { Tunnel } from "../tunnel.ts";
import { algorithmsFor } from "./algorithms.ts";
import { Attempt, retryPolicy } from "./attempt.ts";
import { UnsupportedError, unreachable } from "./errors.ts";
import { shareJump } from "./jumps.ts";
import { verifyHostKey } from "./known-hosts.ts";
import { SshLogin } from "./login.ts";
import { labelOf, resolveJump, type SshContext, type SshTarget } from "./target.ts";

export interface Connection {
  client: Client;
  /** Closes it, and the jump hosts' connections beneath it that no other host uses. */
  end(): void;
}

/** Logs in with ssh2. `depth` counts the jump hosts that led here. */
export async function connectClient(target: SshTarget, context: SshContext, depth: number = 0): Promise<Connection> {
  const jumpHost = await resolveJump(target, context.ssh, depth);
  const jump =
    jumpHost && (await shareJump(jumpHost, context, depth, (shared) => connectClient(jumpHost, shared, depth + 1)));
  try {
    const connection = await pRetry(() => logIn(target, context, jump?.client), retryPolicy(context.signal));
    connection.client.once("close", () => jump?.end());
    return connection;
  } catch (error) {
    jump?.end();
    throw error;
  }
}

async function logIn(target: SshTarget, context: SshContext, jump: Client | undefined): Promise<Connection> {
  const algorithms = algorithmsFor(target);
  if (!algorithms) throw new UnsupportedError("the SSH configuration allows no algorithm that ssh2 has");
  const attempt = new Attempt(target, context);
  const login = new SshLogin(target, context, attempt);
  const client = new ssh2.Client();
  const proxySaid = new Tail(4096);
  const explain = (error: Error & { level?: string }): Error => {
    if (error instanceof SlotsError) return error;
    if (/Too many authentication failures/.test(error.message)) return login.refusal();
    if (/no matching/.test(error.message)) return new UnsupportedError(`${labelOf(target)}: ${error.message}`);
    return unreachable(target, error, lastLines(proxySaid.bytes().toString(), 10) || undefined);
  };
  // A key that cannot sign is reported as an error of level "agent", and the next one is tried.
  client.on("error", (error) => error.level === "agent" || attempt.fail(explain(error)));
  client.on("close", () => attempt.fail(explain(new Error("Connection closed"))));

  let trusted: Buffer | undefined;
  const config: ConnectConfig = {
    username: target.user,
    algorithms,
    readyTimeout: 0,
    keepaliveInterval: target.keepalive.interval * 1000,
    keepaliveCountMax: target.keepalive.count,
    strictVendor: false,
    agent: target.forwardAgent,
    // Neither may be async: ssh2 would take the promise for a yes.
    hostVerifier: (key: Buffer, verdict: (trust: boolean) => void): void => {
      const checked = trusted?.equals(key) ? Promise.resolve() : verifyHostKey(target, key, attempt.ask, context.warn);
      checked.then(
        () => {
          trusted = key;
          verdict(true);
        },
        (error) => {
          attempt.fail(error);
          verdict(false);
        },
      );
    },
    authHandler: (offered, _partial, next): void => {
      login
        .next(offered ?? undefined)
        .then(next)
        .catch(attempt.fail);
    },
  };

  context.signal.throwIfAborted();
  const opening = jump ? through(jump, target) : Promise.resolve(reach(target, proxySaid));
  const destroy = (): void => void opening.then((socket) => socket.destroy(), ignore);
  try {
    await attempt.run(async () => {
      const sock = await opening;
      await new Promise<void>((resolve) => client.once("ready", resolve).connect({ ...config, sock }));
    });
  } catch (error) {
    destroy();
    throw explain(error as Error);
  }
  const end = (): void => {
    client.end();
    setImmediate(destroy);
  };
  return { client, end };
}

function reach(target: SshTarget, proxySaid: Tail): Duplex {
  if (!target.proxyCommand) {
    const family = { inet: 4, inet6: 6 }[target.option("addressfamily") ?? ""] ?? 0;
    const localAddress = target.option("bindaddress");
    return connect({ host: target.hostname, port: target.port, noDelay: true, family, localAddress });
  }
  // It keeps the terminal, to ask its own questions, but has to outlive Ctrl-C so that the host can be tidied.
  const proxy = startChild("/bin/sh", ["-c", `trap '' INT; exec ${target.proxyCommand}`]);
  proxy.stderr.on("data", (chunk) => proxySaid.add(chunk));
  return new Tunnel(proxy.stdout, proxy.stdin, () => {
    proxy.release();
    proxy.child.kill();
  });
}

function through(jump: Client, target: SshTarget): Promise<Duplex> {
  return forwardOut(jump, { host: target.hostname, port: target.port }).catch((error) => {
    if (!/prohibited|open failed/i.test(error.message)) throw error;
    throw new ConnectionError(`the jump host does not forward to ${labelOf(target)}`, {
      remedy: "Allow it in the jump host's sshd_config, with AllowTcpForwarding and PermitOpen.",
    });
  });
}

export function forwardOut(client: Client, to: { host: string; port: number } | { path: string }): Promise<Tunnel> {
  return new Promise((resolve, reject) => {
    const opened: ssh2.ClientCallback = (error, channel) =>
      error ? reject(error) : resolve(new Tunnel(channel, channel, () => channel.close()));
    if ("path" in to) client.openssh_forwardOutStreamLocal(to.path, opened);
    else client.forwardOut("127.0.0.1", 0, to.host, to.port, opened);
  });
}
