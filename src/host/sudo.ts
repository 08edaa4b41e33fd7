import { PassThrough, Readable } from "node:stream";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { Host, Result, RunOptions } from "./host.ts";
import { lastLines } from "./output.ts";
import { askInTurn } from "./questions.ts";
import { sh } from "./quote.ts";
import type { Prompt } from "./transport.ts";

/** How to become a user. No command means that the SSH user is that user. */
export interface Way {
  command?: string[];
  password?: string;
}

/** Runs scripts on one host as root or as another user. It finds the way once a user, and asks for a password once. */
export class Sudo {
  readonly #host: Host;
  readonly #prompt: Prompt | undefined;
  readonly #ways: Map<string, Promise<Way>> = new Map();
  #password: string | undefined = process.env.SLOTS_SUDO_PASSWORD || undefined;

  constructor(host: Host, prompt?: Prompt) {
    this.#host = host;
    this.#prompt = prompt;
  }

  /** Fails as `run` would when the SSH user cannot become `user`, without running anything. */
  async check(user: string = "root"): Promise<void> {
    await this.wayTo(user);
  }

  /** Like `Host.run`. */
  async run(
    script: string,
    { user = "root", ...options }: RunOptions & { user?: string | undefined } = {},
  ): Promise<Result> {
    const { script: wrapped, password } = await this.wrap(script, user);
    const input = password === undefined ? options.input : after(`${password}\n`, options.input);
    return this.#host.run(wrapped, { ...options, input });
  }

  /** A script that runs `script` as `user`. If there is a password, it must be the first line on stdin. */
  async wrap(script: string, user: string): Promise<{ script: string; password?: string | undefined }> {
    const { command, password } = await this.wayTo(user);
    return command
      ? { script: sh`${command} sh -c ${hostProgram("shell/sudo.sh")} sh $$ ${script}; exit $?`, password }
      : { script };
  }

  wayTo(user: string): Promise<Way> {
    const way = this.#ways.get(user) ?? this.#find(user);
    this.#ways.set(user, way);
    return way;
  }

  /** `-k` ignores sudo's memory of a password, so it either always reads one from stdin or never does. */
  async #find(user: string): Promise<Way> {
    const sudo = (...flags: string[]): string[] => ["sudo", "-k", "-H", ...flags, "-u", user, "--"];
    const probe = sh`if ! wanted=$(id -u -- ${user}); then echo unknown
      elif [ "$(id -u)" = "$wanted" ]; then echo same
      elif [ "$(id -u)" = 0 ] && command -v runuser >/dev/null; then echo root
      elif ! command -v sudo >/dev/null; then echo missing
      else LC_ALL=C ${sudo("-n")} sh -c 'echo free'; fi`;
    const { stdout, stderr } = await this.#host.call(probe, { check: false });
    const found = stdout.trim();
    if (found === "same") return {};
    if (found === "root") return { command: ["runuser", "-u", user, "--"] };
    if (found === "free") return { command: sudo("-n") };
    if (found === "unknown") throw this.#failure(`there is no user ${user}`, "Create it, or correct the name.");
    if (found === "missing") throw this.#failure("sudo is not installed", `Install it, or log in as ${user}.`);
    if (!/password is required|authentication is required/.test(stderr)) throw this.#notAllowed(user, stderr);
    const command = sudo("-S", "-p", "");
    return { command, password: await this.#workingPassword(command, user) };
  }

  /** It is tried on its own first: after a wrong one, sudo would take a script's input for further tries. */
  async #workingPassword(command: string[], user: string): Promise<string> {
    const remedy = "Run this on a terminal, set SLOTS_SUDO_PASSWORD, or allow the SSH user NOPASSWD in sudoers.";
    for (let tries = 1; ; tries++) {
      this.#password ??= this.#prompt && (await askInTurn(this.#prompt, `sudo password on ${this.#host.name}: `, true));
      const password = this.#password;
      if (password === undefined) throw this.#failure("sudo wants a password, and there is no terminal", remedy);
      const trial = sh`printf '%s\\n' ${password} | LC_ALL=C ${command} sh -c :`;
      const { code, stderr } = await this.#host.call(trial, { check: false });
      if (code === 0) return password;
      if (!/try again|incorrect password/i.test(stderr)) throw this.#notAllowed(user, stderr);
      this.#password = undefined;
      if (!this.#prompt || tries === 3) throw this.#failure("sudo did not accept the password", remedy);
    }
  }

  #notAllowed(user: string, said: string): FailedError {
    const message = `sudo does not let this login act as ${user}: ${lastLines(said, 1)}`;
    return this.#failure(message, `Allow it in sudoers, without requiretty, or log in as ${user}.`);
  }

  #failure(message: string, remedy: string): FailedError {
    return new FailedError(message, { host: this.#host.name, remedy });
  }
}

function after(first: string, input: RunOptions["input"]): Buffer | Readable {
  if (!(input instanceof Readable)) return Buffer.concat([Buffer.from(first), Buffer.from(input ?? "")]);
  const joined = new PassThrough();
  joined.write(first);
  return input.on("error", (error) => joined.destroy(error)).pipe(joined);
}
