import { type Screen, styleOf } from "./style.ts";
import { clip, width } from "./text.ts";

/** Lines at the end of a terminal that are drawn again in place. The cursor rests below them, and is never hidden. */
export class Region {
  readonly #screen: Screen;
  readonly #write: (text: string) => void;
  #drawn: string[] = [];

  constructor(screen: Screen, write: (text: string) => void) {
    this.#screen = screen;
    this.#write = write;
  }

  /** Replaces the region with `lines`. `kept` go above it, and stay. */
  draw(lines: string[], kept: string[] = []): void {
    const { columns, rows } = styleOf(this.#screen);
    // A line that wraps, or that scrolls out at the top, could not be erased.
    const fitting = lines.length < rows ? lines : [...lines.slice(0, Math.max(0, rows - 2)), "…"];
    const next = fitting.map((line) => clip(line, columns));
    if (kept.length === 0 && next.length === this.#drawn.length && next.every((line, at) => line === this.#drawn[at]))
      return;
    // A window that was narrowed has wrapped what it held.
    const up = this.#drawn.reduce((sum, line) => sum + Math.max(1, Math.ceil(width(line) / columns)), 0);
    this.#drawn = next;
    this.#write((up > 0 ? `\r\x1b[${up}A\x1b[J` : "") + [...kept, ...next].map((line) => `${line}\n`).join(""));
  }
}
