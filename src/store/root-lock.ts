import type { Host } from "../host/host.ts";
import { sh } from "../host/quote.ts";
import { ignore } from "../host/timing.ts";
import { waitFor } from "../util/wait.ts";
import { FORMAT, parseJson } from "./root-state.ts";

export interface Holder {
  by: string;
  pid: number;
  command: string;
  since: string;
}

export interface LockRequest {
  holder: Holder;
  /** Make the root if it is not there. */
  create: boolean;
  /** How long to wait for a holder that may be just leaving. */
  seconds: number;
  /** Goes ahead while another command only drains or deletes. */
  urgent: boolean;
}

/** Seconds for which a silent operator keeps the lock. It speaks four times as often. */
const LEASE = 60;
/** An urgent command has ended within this many milliseconds. */
export const URGENT_WITHIN = 30 * 60_000;

/** Our side of one root's lock. conf/host/shell/lock.sh is the host's side. */
export class RootLock {
  state: "free" | "held" | "aside" = "free";
  /** What we wrote on the host when we took it. */
  holder: Holder | undefined;
  /** Who held the lock when we last failed to take it. */
  rival: Partial<Holder> | undefined;
  /** Set when we took the lock while another command drains: the slots that it has begun to stop. */
  besideDrain: string[] | undefined;
  readonly #host: Host;
  #lease: NodeJS.Timeout | undefined;

  constructor(host: Host) {
    this.#host = host;
  }

  /** A command for the host's shell, whose output goes to `accept`. */
  script(project: string, { holder, seconds, urgent }: LockRequest): string {
    return sh`slots_lock ${FORMAT} ${project} ${seconds} ${JSON.stringify(holder)} ${urgent ? "urgent" : "patient"}`;
  }

  accept(facts: Map<string, string>, request: LockRequest | undefined): void {
    this.rival = facts.has("busy") ? (parseJson<Holder>(facts.get("holder") ?? "") ?? {}) : undefined;
    if (!request || !facts.has("locked")) return;
    this.state = "held";
    this.holder = request.holder;
    this.besideDrain = facts.get("beside-drain")?.split(" ");
    const renew = `slots_lease ${LEASE}`;
    this.#host.define(renew);
    clearInterval(this.#lease);
    this.#lease = setInterval(() => this.#tell(renew), LEASE * 250).unref();
  }

  /** Lets urgent commands in, and no others, until `endDrain`. */
  async stepAside(): Promise<void> {
    if (this.besideDrain) return;
    const { code } = await this.#host.callInShell(sh`slots_step_aside ${JSON.stringify(this.holder)}`);
    if (code === 0) this.state = "aside";
  }

  /** Whether a drained build may be stopped now: an urgent command may have made it live meanwhile. */
  async claim(slot: string, signal: AbortSignal | undefined): Promise<boolean> {
    if (this.state !== "aside") return true;
    const ask = async (): Promise<string | undefined> =>
      (await this.#host.call(sh`slots_claim ${slot}`)).stdout || undefined;
    return (await waitFor(ask, { timeout: URGENT_WITHIN, signal })) === "claimed\n";
  }

  /** Gives up the lock again, during a drain. */
  backOff(): void {
    this.state = "aside";
    this.#tell("exec 9>&-");
  }

  /** With the lock held again, the drain that was found beside it is our own. */
  endDrain(): void {
    this.besideDrain = undefined;
    this.#tell(`${this.state === "held" ? "rm -f state/draining; " : ""}exec 4>&-`);
  }

  release(): void {
    if (this.state === "held") this.#tell("exec 9>&-; slots_lease");
    if (this.state !== "aside") this.forget();
  }

  forget(): void {
    clearInterval(this.#lease);
    this.state = "free";
    this.besideDrain = undefined;
  }

  /** Who has asked us to end, with `--now`. */
  async interruptedBy(): Promise<string> {
    return (await this.#host.callInShell(sh`slots_interrupted ${JSON.stringify(this.holder)}`)).stdout;
  }

  /** Asks the rival to end. With a signal, also sends that to its shell and its steps. */
  async interrupt(by: string, signal: "TERM" | "KILL" | undefined): Promise<void> {
    const rival = JSON.stringify(this.rival);
    const evict = signal ? sh`slots_evict ${signal} ${rival}` : "";
    await this.#host.call(sh`printf '%s\\n' ${rival} ${by} >state/interrupt\n` + evict, { check: false });
  }

  #tell(script: string): void {
    if (!this.#host.lost) void this.#host.callInShell(script).catch(ignore);
  }
}
