import { deferred, ignore } from "../timing.ts";
import type { SshSettings } from "../transport.ts";
import type { Connection } from "./client.ts";
import type { SshContext, SshTarget } from "./target.ts";

interface Shared {
  key: string;
  users: number;
  connecting: Promise<Connection>;
  abandon: AbortController;
}

/** Each takes a descriptor of one sshd process on the jump host, which usually may have 1,024. */
const HOSTS_A_CONNECTION = 500;

const open: WeakMap<SshSettings, Set<Shared>> = new WeakMap();

/**
 * A connection to a jump host, which all hosts behind it use. It ends with its last user. One that has failed or
 * was lost is not handed out again, so a later host logs in anew.
 */
export async function shareJump(
  jump: SshTarget,
  context: SshContext,
  depth: number,
  connect: (context: SshContext) => Promise<Connection>,
): Promise<Connection> {
  const { signal, ssh } = context;
  signal.throwIfAborted();
  const all = open.get(ssh) ?? new Set();
  open.set(ssh, all);
  // With the depth, jump hosts that lead in a circle are reported, and do not wait for each other.
  const key = JSON.stringify([depth, jump.alias, jump.hostname, jump.port, jump.user, jump.jumps, jump.proxyCommand]);
  const begin = (): Shared => {
    // A host that gives up must not end the login for the others.
    const abandon = new AbortController();
    const made: Shared = { key, users: 0, abandon, connecting: connect({ ...context, signal: abandon.signal }) };
    const forget = (): void => void all.delete(made);
    made.connecting.then(
      ({ client }) => client.once("error", forget).once("end", forget).once("close", forget),
      forget,
    );
    all.add(made);
    return made;
  };
  const shared = [...all].find((one) => one.key === key && one.users < HOSTS_A_CONNECTION) ?? begin();
  shared.users++;
  let hasLeft = false;
  const end = (): void => {
    if (hasLeft) return;
    hasLeft = true;
    if (--shared.users > 0) return;
    all.delete(shared);
    shared.abandon.abort(signal.reason);
    shared.connecting.then((connection) => connection.end(), ignore);
  };
  const givenUp = deferred<never>();
  const giveUp = (): void => givenUp.reject(signal.reason);
  signal.addEventListener("abort", giveUp);
  try {
    const own = shared.connecting.catch((error) => Promise.reject(copyOf(error)));
    return { client: (await Promise.race([own, givenUp.promise])).client, end };
  } catch (error) {
    end();
    throw error;
  } finally {
    signal.removeEventListener("abort", giveUp);
  }
}

/** Each host puts its own name on an error. */
function copyOf(error: Error): Error {
  const copy = Object.setPrototypeOf(new Error(error.message), Object.getPrototypeOf(error));
  return Object.assign(copy, error, { stack: error.stack });
}
