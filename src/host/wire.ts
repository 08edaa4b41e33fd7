import type { Duplex, Readable, Writable } from "node:stream";
import type { Endpoint, SpawnOptions, Transport } from "./transport.ts";

/** The three streams of one `sh -c` on a host, with whatever the SSH user adds to them. */
export interface Channel {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** The shell's exit code. Rejects with a ConnectionError when the connection is lost first. */
  exit: Promise<number>;
  /** Lets go of the streams. It does not end the shell. */
  release(): void;
}

/** What differs between the ways to reach a host. `ShellTransport` builds the rest on it. */
export interface Wire {
  /** Starts `sh -c script` as the leader of a new process group. */
  open(script: string, options: SpawnOptions): Promise<Channel>;
  /** Gives `undefined` when the wire cannot forward, so that a program on the host has to relay. */
  forward?(endpoint: Endpoint): Promise<Duplex | undefined>;
  listen?: Transport["listen"];
  /** How many scripts may run at once. Those that end with their stdin are not counted. */
  readonly limit?: number;
  /** The host is this machine. */
  readonly local?: boolean;
  close(): Promise<void>;
}

/** sshd allows ten sessions a connection and frees them late. The session, the watchdog and a relay need theirs too. */
export const SSH_SCRIPTS_AT_ONCE = 5;
