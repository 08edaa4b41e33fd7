import type { Duplex, Readable, Writable } from "node:stream";

/** Something that listens, as seen from the host. */
export type Endpoint = { host: string; port: number } | { path: string };

export interface SpawnOptions {
  /**
   * The script ends by itself when its stdin closes, so it needs no watchdog. Any other script is ended, with its
   * process group, when the connection is lost or this process dies.
   */
  endsWithStdin?: boolean;
  /** Gives the script a terminal. Its stderr then arrives on stdout. */
  pty?: { columns: number; rows: number; term: string } | undefined;
}

export interface HostProcess {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** The exit code; 128 + N after signal N. Rejects with a ConnectionError when the connection is lost first. */
  exit: Promise<number>;
  /** Ends the script's whole process group: SIGTERM, then SIGKILL. */
  kill(): void;
  resize?(columns: number, rows: number): void;
}

/** A way to reach a host. It connects on first use. */
export interface Transport {
  /** Runs a POSIX shell script in the SSH user's home. The script shows in the process list, so it holds no secret. */
  spawn(script: string, options?: SpawnOptions): Promise<HostProcess>;
  /** Opens a connection from the host. A refusal rejects with an error whose `code` is ECONNREFUSED. */
  connect(endpoint: Endpoint): Promise<Duplex>;
  /** Listens on a loopback port of the host (0 for any) and hands each connection to `accept`. */
  listen?: ((port: number, accept: (socket: Duplex) => void) => Promise<Listener>) | undefined;
  /** The host is this machine, so a connection costs no round trip. */
  readonly local?: boolean | undefined;
  close(): Promise<void>;
}

export interface Listener {
  port: number;
  close(): Promise<void>;
}

/** Where a host is, as `slots.yaml` and the command line say it. */
export type Location =
  | { kind: "local" }
  | { kind: "ssh"; hostname: string; user?: string | undefined; port?: number | undefined }
  | { kind: "docker"; container: string; user?: string | undefined };

export interface SshSettings {
  /** Absolute paths. */
  identity: string[];
  known_hosts?: string | undefined;
  config?: string | undefined;
  /** The SSH user for hosts that name none. */
  user?: string | undefined;
  /** A jump host, as ProxyJump takes it. */
  gateway?: string | undefined;
  forward_agent?: boolean | undefined;
  /** Trust and record the key of a host that known_hosts does not list. A changed key is still refused. */
  accept_new?: boolean | undefined;
  /** `auto` takes ssh2, and the system's `ssh` for what ssh2 cannot do. */
  client: "auto" | "ssh2" | "system";
  /** Milliseconds. */
  connect_timeout: number;
}

/** Asks the person at the terminal. Absent when there is none. */
export type Prompt = (question: string, options?: { hidden?: boolean }) => Promise<string>;
