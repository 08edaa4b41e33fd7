import { sh } from "../host/quote.ts";
import { buildLog } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import type { Masker } from "../util/secret.ts";

/** Of each step, at most this many characters are kept: the last ones. */
const MOST = 500_000;

/** A build's log. It passes through the operator's machine, so that it is masked before it is stored. */
export class BuildLog {
  readonly #root: HostRoot;
  readonly #file: string;
  readonly #masker: Masker;
  #text: string = "";

  constructor(root: HostRoot, slot: string, masker: Masker) {
    this.#root = root;
    this.#file = buildLog(slot);
    this.#masker = masker;
  }

  add(line: string): void {
    this.#text += `${this.#masker.mask(line).replaceAll("\0", "")}\n`;
    if (this.#text.length > 2 * MOST) this.#text = `[…]\n${this.#text.slice(-MOST)}`;
  }

  async flush(): Promise<void> {
    const text = this.#text;
    this.#text = "";
    if (text) await this.#root.write(sh`slots_append ${this.#file} ${text}`);
  }
}
