import { FailedError } from "../model/errors.ts";
import { Host } from "./host.ts";
import { localTransport } from "./local.ts";
import type { Location, Prompt, SshSettings } from "./transport.ts";

export interface OpenOptions {
  ssh: SshSettings;
  /** The project's folder, where a compose service is looked up. */
  folder: string;
  prompt?: Prompt | undefined;
  warn?: ((text: string) => void) | undefined;
}

/** A host that connects on first use. */
export function openHost(name: string, location: Location, _options: OpenOptions): Host {
  if (location.kind !== "local") throw new FailedError(`cannot reach a host by ${location.kind}`, { host: name });
  return new Host(name, localTransport());
}
