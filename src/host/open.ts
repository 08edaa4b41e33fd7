import type { Elevation } from "./elevate.ts";
import { Host } from "./host.ts";
import { localTransport, localWire } from "./local.ts";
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
  elevation?: Elevation | undefined;
}

/** A host that connects on first use. */
export function openHost(name: string, location: Location, options: OpenOptions): Host {
  const elevation = elevationFor(location, options);
  if (location.kind === "local" && !elevation) return new Host(name, localTransport());
  const transport = onFirstUse(async (signal) => {
    const wire = await wireTo(location, options, signal);
    return elevation ? (await import("./elevate.ts")).elevate(name, wire, elevation, options.prompt) : wire;
  });
  return new Host(name, transport, elevation !== undefined);
}

/** An SSH user that is known to need no sudo is spared the question. */
function elevationFor(location: Location, { elevation }: OpenOptions): Elevation | undefined {
  if (location.kind === "local") return process.geteuid?.() === 0 ? undefined : elevation;
  return location.user === "root" || location.user === elevation?.appUser ? undefined : elevation;
}

async function wireTo(location: Location, options: OpenOptions, signal: AbortSignal): Promise<Wire> {
  if (location.kind === "local") return localWire;
  return location.kind === "ssh"
    ? (await import("./ssh/connect.ts")).connectSsh(location, { ...options, signal })
    : (await import("./docker/wire.ts")).connectDocker(location, { ...options, elevation: undefined }, signal);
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
