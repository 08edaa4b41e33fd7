import { Host } from "./host.ts";
import { localTransport } from "./local.ts";
import { closedError, ShellTransport } from "./shell-transport.ts";
import { ignore } from "./timing.ts";
import type { Location, Prompt, SshSettings, Transport } from "./transport.ts";
import type { Wire } from "./wire.ts";

export interface OpenOptions {
  ssh: SshSettings;
  /** The project's folder, where a compose service is looked up. */
  folder: string;
  prompt?: Prompt | undefined;
  warn?: ((text: string) => void) | undefined;
}

/** A host that connects on first use. */
export function openHost(name: string, location: Location, options: OpenOptions): Host {
  if (location.kind === "local") return new Host(name, localTransport());
  const transport = onFirstUse(async (signal) =>
    location.kind === "ssh"
      ? (await import("./ssh/connect.ts")).connectSsh(location, { ...options, signal })
      : (await import("./docker/wire.ts")).connectDocker(location, options, signal),
  );
  return new Host(name, transport);
}

/** Connects once. Closing gives up an attempt that is still under way. */
function onFirstUse(connect: (signal: AbortSignal) => Promise<Wire>): Transport {
  const abandon = new AbortController();
  let connecting: Promise<ShellTransport> | undefined;
  const connected = async (): Promise<ShellTransport> => {
    abandon.signal.throwIfAborted();
    connecting ??= connect(abandon.signal).then((wire) => new ShellTransport(wire));
    return connecting;
  };
  return {
    spawn: async (script, options) => (await connected()).spawn(script, options),
    connect: async (endpoint) => (await connected()).connect(endpoint),
    listen: async (port, accept) => (await connected()).listen(port, accept),
    close: async () => {
      abandon.abort(closedError());
      await (await connecting?.catch(ignore))?.close();
    },
  };
}
