import type { AnyAuthMethod, ParsedKey, Prompt as Question } from "ssh2";
import { ConnectionError } from "../../util/errors.ts";
import type { Attempt } from "./attempt.ts";
import { denied, UnsupportedError } from "./errors.ts";
import { agentSigners, asAgent, type KeyFile, readKeyFile, type Signer, unlockKey } from "./keys.ts";
import type { SshContext, SshTarget } from "./target.ts";

const PASSWORD_TRIES = 3;
/** The keyword of ssh_config that can switch each method off. */
const SWITCHES = {
  publickey: "pubkeyauthentication",
  password: "passwordauthentication",
  "keyboard-interactive": "kbdinteractiveauthentication",
};

/** Offers the ways to log in, one after another: keys, then passwords. */
export class SshLogin {
  readonly #target: SshTarget;
  readonly #context: SshContext;
  readonly #attempt: Attempt;
  readonly #tried: Set<string> = new Set();
  readonly #notes: string[] = [];
  readonly #keys: AsyncGenerator<Signer>;
  #given: string | undefined = process.env.SLOTS_SSH_PASSWORD || undefined;
  #passwordTries: number = 0;
  #questioned: boolean = true;
  #offered: string[] | undefined;

  constructor(target: SshTarget, context: SshContext, attempt: Attempt) {
    this.#target = target;
    this.#context = context;
    this.#attempt = attempt;
    this.#keys = this.#signers();
  }

  /** `offered` is what the server still takes. It is not known before the first try. */
  async next(offered: string[] | undefined): Promise<AnyAuthMethod> {
    const username = this.#target.user;
    this.#offered = offered;
    if (this.#allows("publickey")) {
      const { value: signer } = await this.#keys.next();
      if (signer) {
        this.#tried.add(signer.label);
        return { type: "agent", username, agent: asAgent(signer) };
      }
    }
    if (!offered) return { type: "none", username };
    if (!(this.#given || this.#attempt.ask) || this.#passwordTries++ >= PASSWORD_TRIES) throw this.refusal();
    // A server may offer this method and then have nothing to ask.
    if (this.#allows("keyboard-interactive") && this.#questioned) {
      this.#questioned = false;
      return {
        type: "keyboard-interactive",
        username,
        prompt: (_name, instructions, _language, questions, finish) => {
          this.#answer(instructions, questions).then(finish, this.#attempt.fail);
        },
      };
    }
    if (!this.#allows("password")) throw this.refusal();
    return { type: "password", username, password: await this.#password() };
  }

  refusal(): ConnectionError {
    const tried = this.#tried.size > 0 ? `Tried ${[...this.#tried].join(", ")}.` : "There was no key to try.";
    const detail = [tried, ...this.#notes, `The host takes: ${this.#offered?.join(", ")}.`].join("\n");
    // Certificates and FIDO keys in an agent, and Kerberos tickets, are out of ssh2's sight.
    const unseen = this.#target.agent || this.#offered?.includes("gssapi-with-mic") || this.#notes.length > 0;
    return denied(this.#target, detail, unseen && !this.#tried.has("a password") ? UnsupportedError : ConnectionError);
  }

  #allows(method: keyof typeof SWITCHES): boolean {
    if (!this.#target.option(SWITCHES[method], "yes")) return false;
    const preferred = this.#target.option("preferredauthentications")?.split(",");
    return (this.#offered?.includes(method) ?? true) && (preferred?.includes(method) ?? true);
  }

  /** Servers hang up after a few keys, so the ones named for this host go first. Those that need a passphrase go last. */
  async *#signers(): AsyncGenerator<Signer> {
    const held = await agentSigners(this.#target.agent);
    const locked: KeyFile[] = [];
    for (const file of this.#target.identities.map(readKeyFile)) {
      const inAgent = held.findIndex(({ publicKey }) =>
        file.publicKey?.getPublicSSH().equals(publicKey.getPublicSSH()),
      );
      const fromAgent = inAgent < 0 ? [] : held.splice(inAgent, 1);
      if (file.privateKey) yield this.#fileSigner(file, file.privateKey);
      else if (fromAgent.length > 0) yield* fromAgent;
      else if (file.encrypted) locked.push(file);
      else this.#notes.push(`${file.path} is not a private key that can be read.`);
    }
    if (!this.#target.option("identitiesonly")) yield* held;
    for (const file of locked) {
      const publicKey = file.publicKey ?? (await this.#unlock(file));
      if (publicKey) yield this.#fileSigner(file, publicKey);
    }
  }

  #fileSigner(file: KeyFile, publicKey: ParsedKey): Signer {
    const sign: Signer["sign"] = async (data, { hash }) =>
      (file.privateKey ?? (await this.#unlock(file)))?.sign(data, hash);
    return { label: file.path, publicKey, sign };
  }

  async #unlock(file: KeyFile): Promise<ParsedKey | undefined> {
    const key = await unlockKey(file, this.#context, this.#attempt).catch(this.#attempt.fail);
    if (!key) this.#notes.push(`${file.path} needs a passphrase, and the right one was not given.`);
    return key ?? undefined;
  }

  async #password(): Promise<string> {
    const { user, hostname } = this.#target;
    const password = this.#given ?? (await this.#attempt.ask?.(`Password for ${user}@${hostname}: `, true));
    if (password === undefined) throw this.refusal();
    this.#given = undefined;
    this.#tried.add("a password");
    return password;
  }

  async #answer(instructions: string, questions: Question[]): Promise<string[]> {
    this.#questioned = true;
    const answers: string[] = [];
    for (const { prompt, echo } of questions) {
      const text = `(${this.#target.hostname}) ${instructions} ${prompt}`.replace(/[\p{Cc} ]+/gu, " ");
      const answer = /^\s*password/i.test(prompt) ? await this.#password() : await this.#attempt.ask?.(text, !echo);
      if (answer === undefined) throw this.refusal();
      answers.push(answer);
    }
    return answers;
  }
}
