import { FailedError } from "../util/errors.ts";
import { Host } from "./host.ts";
import { sh } from "./quote.ts";
import { ShellTransport } from "./shell-transport.ts";
import { Sudo, type Way } from "./sudo.ts";
import type { Prompt, SpawnOptions } from "./transport.ts";
import type { Channel, Wire } from "./wire.ts";

/** A root whose app has an account of its own. Only the superuser can start, stop and clean up after that account. */
export interface Elevation {
  /** As configured, so perhaps relative to the SSH user's home. */
  root: string;
  appUser: string;
}

/** Printed on a terminal once it no longer shows what is typed. */
const SILENT = "slots-silent";

/**
 * A wire on which everything runs as root, through sudo, so that a sudo login works just as a root login does.
 * The wire stays as it is unless `provision` has given the folder to root.
 */
export async function elevate(name: string, wire: Wire, { root, appUser }: Elevation, prompt?: Prompt): Promise<Wire> {
  const login = new Host(name, new ShellTransport({ open: (...args) => wire.open(...args), close: async () => {} }));
  try {
    const { code, stdout } = await login.call(
      sh`[ "$(id -u)" != 0 ] && [ "$(id -un)" != ${appUser} ] && [ "$(stat -Lc %u -- ${root})" = 0 ] &&
      [ -e ${root}/state ] && printf %s "$PWD"`,
      { check: false },
    );
    return code === 0 ? throughSudo(wire, await new Sudo(login, prompt).wayTo("root"), stdout) : wire;
  } catch (error) {
    await wire.close();
    if (error instanceof FailedError && /sudo/.test(error.message))
      error.message += ` (with app.user, the root ${root} is managed through sudo)`;
    throw error;
  } finally {
    await login.close();
  }
}

function throughSudo(wire: Wire, { command = [], password }: Way, home: string): Wire {
  const open = async (script: string, options: SpawnOptions): Promise<Channel> => {
    // sudo leads the process group that the wire made, and the script needs one that it leads itself.
    const shell = [...(options.pty ? [] : ["setsid", "-w"]), "sh", "-c", sh`slots_start=${home}\n` + script];
    const line = sh`exec ${command} env \${SSH_AUTH_SOCK:+"SSH_AUTH_SOCK=$SSH_AUTH_SOCK"} ${shell}`;
    const typed = options.pty && password !== undefined;
    const channel = await wire.open(typed ? `stty -echo; echo ${SILENT}; ${line}` : line, options);
    const answer = (): void => void channel.stdin.write(`${password}\n`);
    if (typed) whenSilent(channel, answer);
    else if (password !== undefined) answer();
    return channel;
  };
  return {
    open,
    // The SSH user may be unable to open a socket in the root. The relay, which runs as root, can.
    forward: async (endpoint) => ("path" in endpoint ? undefined : wire.forward?.(endpoint)),
    listen: wire.listen?.bind(wire),
    ...(wire.limit !== undefined && { limit: wire.limit }),
    ...(wire.local && { local: true }),
    close: () => wire.close(),
  };
}

function whenSilent({ stdout }: Channel, then: () => void): void {
  let seen = "";
  const read = (data: Buffer): void => {
    seen = seen.slice(-SILENT.length) + data.toString("latin1");
    if (!seen.includes(SILENT)) return;
    stdout.off("data", read);
    then();
  };
  stdout.on("data", read);
}
