import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import pRetry from "p-retry";
import { ConnectionError, FailedError } from "../../util/errors.ts";
import { type Child, startChild } from "../child.ts";
import { listen } from "../local.ts";
import { Tail } from "../output.ts";
import { forLoginShell } from "../quote.ts";
import { deferred, ignore, within } from "../timing.ts";
import type { Listener, SpawnOptions } from "../transport.ts";
import { type Channel, SSH_SCRIPTS_AT_ONCE, type Wire } from "../wire.ts";
import { serveAskpass } from "./askpass.ts";
import { Attempt, retryPolicy } from "./attempt.ts";
import { lost } from "./errors.ts";
import { loginArguments, loginFailure } from "./system-command.ts";
import type { SshContext, SshTarget } from "./target.ts";

const SSH_FAILED = 255;
const KILLED = 137;
const READY = "slots-ready";

/** The system's ssh: one master connection, and a small client of it for each script. */
export class SystemWire implements Wire {
  readonly limit: number = SSH_SCRIPTS_AT_ONCE;
  readonly #folder: string;
  readonly #agentFlag: string;
  #master: Channel | undefined;
  #ended: boolean = false;

  static async connect(target: SshTarget, context: SshContext): Promise<Wire> {
    const wire = new SystemWire(target.forwardAgent !== undefined);
    try {
      await pRetry(() => wire.#logIn(target, context), retryPolicy(context.signal));
      return wire;
    } catch (error) {
      await wire.close();
      throw error;
    }
  }

  private constructor(forwardAgent: boolean) {
    // A socket's path holds about 100 bytes.
    this.#folder = mkdtempSync(join(tmpdir().length < 50 ? tmpdir() : "/tmp", "slots-ssh-"));
    this.#agentFlag = forwardAgent ? "-A" : "-a";
  }

  async open(script: string, { pty }: SpawnOptions): Promise<Channel> {
    if (this.#ended) throw lost();
    const channel = this.#client([pty ? "-tt" : "-T", this.#agentFlag, "-e", "none"], forLoginShell(script));
    // ssh gives the same code for a lost connection as for a shell that was killed.
    const exit = channel.exit.then(async (code) => {
      if (code !== SSH_FAILED) return code;
      if (this.#ended || (await this.#control("check")) === undefined) throw lost();
      return KILLED;
    });
    exit.catch(ignore);
    return { ...channel, exit };
  }

  async listen(wanted: number, accept: (socket: Duplex) => void): Promise<Listener> {
    const near = await listen(0, accept);
    const forward = ["-R", `127.0.0.1:${wanted}:127.0.0.1:${near.port}`];
    const allotted = await this.#control("forward", forward);
    if (allotted === undefined) {
      await near.close();
      throw new FailedError(`sshd did not open port ${wanted} for a reverse forward`);
    }
    return { port: wanted || Number(allotted), close: () => this.#control("cancel", forward).then(near.close) };
  }

  async close(): Promise<void> {
    this.#ended = true;
    this.#master?.release();
    if (this.#master) await within(1000, this.#master.exit.catch(ignore));
    rmSync(this.#folder, { recursive: true, force: true });
  }

  /** The master runs a command that ends with its stdin, so that it cannot outlive us. */
  async #logIn(target: SshTarget, context: SshContext): Promise<void> {
    const attempt = new Attempt(target, context);
    const login = await loginArguments(target, context);
    const askpass = await serveAskpass(this.#folder, attempt, context.warn);
    const flags = ["-T", this.#agentFlag, "-S", this.#socket, "-o", "ControlMaster=yes", "-o", "ControlPersist=no"];
    const master = start([...flags, ...login, forLoginShell(`echo ${READY}; read -r _`)], askpass.env);
    const ready = deferred<void>();
    const said = new Tail(8192);
    for (const stream of [master.stdout, master.stderr]) {
      stream.on("data", (chunk) => {
        said.add(chunk);
        if (said.bytes().includes(`${READY}\n`)) ready.resolve();
      });
    }
    master.child.once("error", () => attempt.fail(noClient()));
    master.child.once("close", () => attempt.fail(loginFailure(target, said.bytes().toString())));
    try {
      await attempt.run(() => ready.promise);
    } catch (error) {
      master.release();
      throw error;
    } finally {
      askpass.close();
    }
    this.#master = master;
    master.child.once("exit", () => {
      this.#ended = true;
    });
  }

  get #socket(): string {
    return join(this.#folder, "control");
  }

  /** The failing ProxyCommand keeps a client whose master has gone from opening a connection of its own. */
  #client(flags: string[], ...command: string[]): Channel {
    return start(["-F", "/dev/null", "-S", this.#socket, "-o", "ProxyCommand=false", ...flags, "master", ...command]);
  }

  /** What the master answers, or `undefined` when it does not do it. */
  async #control(request: string, flags: string[] = []): Promise<string | undefined> {
    const client = this.#client(["-O", request, ...flags]);
    const [code, answer] = await Promise.all([client.exit, text(client.stdout)]).finally(client.release);
    return code === 0 ? answer : undefined;
  }
}

/** In a session of its own, so that Ctrl-C leaves the connection up for tidying the host. */
function start(args: string[], env: NodeJS.ProcessEnv = {}): Child {
  const channel = startChild("ssh", args, { detached: true, env });
  const release = (): void => {
    channel.release();
    channel.child.kill();
  };
  return { ...channel, release };
}

function noClient(): ConnectionError {
  return new ConnectionError("this host needs the system's ssh, which cannot be started", {
    remedy: "Install the OpenSSH client.",
  });
}
