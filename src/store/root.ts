import type { Config, HostConfig, Role } from "../config/types.ts";
import type { CallOptions, Host, Result, RunOptions } from "../host/host.ts";
import { sh } from "../host/quote.ts";
import type { RootShell } from "../host/root-shell.ts";
import { Sudo } from "../host/sudo.ts";
import type { Prompt } from "../host/transport.ts";
import type { Build } from "../model/build.ts";
import { FailedError, RefusedError, SlotsError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import { allDone } from "../util/wait.ts";
import { type LockRequest, RootLock } from "./root-lock.ts";
import { FORMAT, factsOf, isKnownFormat, parseRootState, type RootState, type SlotState } from "./root-state.ts";

export type { Holder } from "./root-lock.ts";

export interface Login {
  uid: number;
  user: string;
  /** The SSH user's PATH, which a build keeps. */
  path: string;
}

/** One root on one host, with what was last read from it. */
export class HostRoot implements RootShell {
  readonly config: HostConfig;
  readonly host: Host;
  readonly sudo: Sudo;
  /** Absolute, once the root has been read. */
  path: string;
  login: Login = { uid: -1, user: "", path: "" };
  state: RootState = parseRootState("");
  readonly lock: RootLock;
  /** It belongs to a dry run, which leaves nothing on the host. */
  readOnly: boolean = false;
  readonly #project: string;
  readonly #onChange: () => void;

  constructor(config: HostConfig, host: Host, project: string, onChange: () => void, prompt?: Prompt) {
    this.config = config;
    this.host = host;
    this.sudo = new Sudo(host, prompt);
    this.lock = new RootLock(host);
    this.path = config.root;
    this.#project = project;
    this.#onChange = onChange;
    host.define(hostProgram("shell/root.sh") + hostProgram("shell/lock.sh"));
    host.define(`slots_home=$PWD; slots_uid=$(id -u); slots_user=$(id -un 2>/dev/null)`);
  }

  get name(): string {
    return this.config.name;
  }

  get locked(): boolean {
    return this.lock.state === "held";
  }

  has(role: Role): boolean {
    return this.config.roles.includes(role);
  }

  /** The slot's state, if this host holds that very build in it. */
  slotOf(build: Build): SlotState | undefined {
    const slot = this.state.slots.get(build.name);
    return slot?.build?.id === build.id ? slot : undefined;
  }

  buildIn(slot: string | undefined): Build | undefined {
    return slot === undefined ? undefined : this.state.slots.get(slot)?.build;
  }

  isRunning(process: string): boolean {
    return this.state.processes.get(process)?.alive ?? false;
  }

  /** Reads the whole root in one round trip, after trying for the lock if asked to. */
  async read(lock?: LockRequest): Promise<void> {
    const folder = this.config.root.startsWith("/") ? this.config.root : `./${this.config.root}`;
    const take = lock ? `${this.lock.script(this.#project, lock)} && ` : "";
    const { code, stdout, stderr } = await this.host.callInShell(
      `printf 'login %s %s %s\\n' "$slots_uid" "\${slots_user:--}" "$PATH"; cd "$slots_home" 2>/dev/null; ` +
        (lock?.create ? sh`{ [ -d ${folder}/state ] || (umask 022 && mkdir -p ${folder}/state); } && ` : "") +
        sh`if [ -e ${folder} ]; then cd -P ${folder} && ` +
        `${take}slots_read; else printf 'path ' && ${sh`realpath -m ${folder}`}; fi`,
    );
    if (code !== 0) {
      const message = `cannot use the root ${this.config.root}: ${stderr.trim().split("\n").at(-1)}`;
      throw new FailedError(message, { host: this.name, remedy: "Check its owner and mode, or run: slots provision" });
    }
    const facts = new Map(factsOf(stdout));
    const [uid, user = "", ...path] = (facts.get("login") ?? "").split(" ");
    this.login = { uid: Number(uid), user, path: path.join(" ") };
    this.path = facts.get("path") ?? this.path;
    this.lock.accept(facts, lock);
    this.#accept(stdout);
  }

  release(): void {
    this.lock.release();
  }

  /** A short script in the root, run by the shell that holds the lock. It has the functions of root.sh. */
  call(script: string, options?: CallOptions): Promise<Result> {
    return this.host.call(`${sh`set -e; umask 022; cd ${this.path}`}\n${script}`, options);
  }

  /** Whether a short script succeeds. It needs no root folder. */
  async holds(script: string): Promise<boolean> {
    return (await this.host.call(script, { check: false })).code === 0;
  }

  /** Like `call`, and reads the root again in the same round trip. */
  async change(script: string): Promise<void> {
    const write = this.write(script);
    const read = this.call("slots_read").then(({ stdout }) => this.#accept(stdout));
    await allDone([write, read]);
  }

  /** A change that alters nothing in `state`. */
  async write(script: string): Promise<void> {
    this.#onChange();
    await this.call(script);
  }

  /** Long work, as a process of its own. Under the lock, it starts only while the lock is still ours. */
  run(script: string, options?: RunOptions): Promise<Result> {
    return this.host.run(this.fenced(script), options);
  }

  /** The script as `run` runs it. */
  fenced(script: string): string {
    const enter = sh`umask 022; cd ${this.path} || exit\n`;
    if (!this.locked) return `${enter}set -e\n${script}`;
    const fence = sh`exec 8>>state/working && flock -s 8 || exit
      if IFS= read -r holder <state/holder && [ "$holder" != ${JSON.stringify(this.lock.holder)} ]; then
        echo "the lock has passed to someone else" >&2; exit 1
      fi
      trap : TERM\n`;
    return `${enter}${fence}(set -e\n${script}\n) 8>&-`;
  }

  close(): Promise<void> {
    this.lock.forget();
    return this.host.close();
  }

  #accept(output: string): void {
    try {
      this.state = parseRootState(output);
    } catch (error) {
      if (error instanceof SlotsError) error.host = this.name;
      throw error;
    }
    const { format, project } = this.state;
    if (!isKnownFormat(format)) {
      throw new RefusedError(`the root ${this.path} has format ${format}, and this slots knows only up to ${FORMAT}`, {
        host: this.name,
        remedy: "It was written by a newer slots. Upgrade slots.",
      });
    }
    if (project !== undefined && project !== this.#project) {
      throw new RefusedError(`the root ${this.path} belongs to the project ${project}, not to ${this.#project}`, {
        host: this.name,
        remedy: "Give this project a root of its own in slots.yaml.",
      });
    }
  }
}

/** A script that replaces a file, whole or not at all. */
export function put(path: string, text: string, mode: string = "644"): string {
  return sh`slots_put ${path} ${mode} ${text}\n`;
}

/** A build on a host. */
export interface Instance {
  config: Config;
  root: HostRoot;
  build: Build;
  signal?: AbortSignal | undefined;
}
