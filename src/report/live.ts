import type { Prompt } from "../host/transport.ts";
import { count } from "../util/figures.ts";
import { Board } from "./board.ts";
import type { Listener, SlotsEvent } from "./events.ts";
import { plainLines } from "./plain.ts";
import { Region } from "./region.ts";
import { type Canvas, endedLines, runningLines } from "./steps.ts";
import { type Screen, styleOf, type Tone } from "./style.ts";
import { wrap } from "./text.ts";

export interface Terminal extends Screen {
  write(text: string | Uint8Array, ...rest: never[]): boolean;
}

const FRAME = 100;
/** Of the notes that hosts give together, this many are shown. */
const MOST_NOTES = 4;
const TONES: Partial<Record<SlotsEvent["type"], Tone>> = { target: "bold", warning: "yellow" };

/** Progress on a terminal. Running steps are drawn in place, and all else scrolls by above them. */
export class LiveProgress {
  readonly #screen: Terminal;
  readonly #shared: Terminal[];
  readonly #verbose: boolean;
  readonly #board: Board = new Board();
  readonly #region: Region;
  readonly #describe: Listener;
  /** Lines that wait for the next frame, and then stay. */
  #kept: string[] = [];
  readonly #notes: SlotsEvent[] = [];
  readonly #described: string[] = [];
  #several: boolean = false;
  /** Questions that are open. */
  #asking: number = 0;
  /** Someone else's line is not finished. */
  #midLine: boolean = false;
  #stop: (() => void) | undefined;

  /** `others` are further streams that lead to the same terminal. */
  constructor(screen: Terminal, others: Terminal[], verbose: boolean) {
    this.#screen = screen;
    this.#shared = [screen, ...others];
    this.#verbose = verbose;
    this.#region = new Region(screen, screen.write.bind(screen));
    this.#describe = plainLines((line) => this.#described.push(line), "normal");
  }

  readonly listener: Listener = (event) => {
    this.#start();
    // A note waits a moment for the end of its step, so that it stands below it.
    if (event.type === "note") return void this.#notes.push(event);
    if (event.type === "target") this.#several = event.hosts.length > 1;
    if (event.type === "step" && event.state === "started" && this.#notes.length > 0) this.#gather();
    const taken = this.#board.take(event, performance.now());
    if (taken && !(this.#verbose && event.type === "output")) return;
    this.#gather();
    this.#kept.push(...this.#linesOf(event).map((line) => this.#canvas.paint(TONES[event.type], line)));
    // Whatever follows may keep the event loop busy, or never return to it.
    if (event.type === "target" || event.type === "warning") this.#frame();
  };

  /** The same prompt, but nothing is drawn until it is answered. */
  around(prompt: Prompt): Prompt {
    return async (question, options) => {
      this.#clear();
      this.#asking++;
      try {
        return await prompt(question, options);
      } finally {
        this.#asking--;
        this.#midLine = false;
      }
    };
  }

  /** Writes what is due, and leaves the terminal as it was found. */
  close(): void {
    if (this.#midLine && this.#isBusy) this.#screen.write("\n");
    this.#clear();
    this.#stop?.();
    this.#stop = undefined;
  }

  get #isBusy(): boolean {
    return this.#board.tasks.length + this.#kept.length + this.#notes.length > 0;
  }

  get #canvas(): Canvas {
    const several = this.#several || this.#board.tasks.some(({ lanes }) => lanes.length > 1);
    return { ...styleOf(this.#screen), now: performance.now(), several };
  }

  #linesOf(event: SlotsEvent): string[] {
    this.#describe(event);
    return this.#described.splice(0);
  }

  /** Turns the steps that have ended, and then the notes, into lines that stay. */
  #gather(): void {
    const canvas = this.#canvas;
    this.#kept.push(...this.#board.harvest().flatMap((task) => endedLines(task, canvas)));
    const notes = this.#notes.splice(0);
    const left = this.#verbose ? [] : notes.filter(({ host }) => host !== undefined).slice(MOST_NOTES);
    const lines = notes.filter((note) => !left.includes(note)).flatMap((note) => this.#linesOf(note));
    if (left.length > 0) lines.push(`… and ${count(left.length, "more line")}; --verbose shows all`);
    const wrapped = lines
      .flatMap((text) => text.split("\n"))
      .flatMap((line) => wrap(`  ${line}`, canvas.columns, "    "));
    this.#kept.push(...wrapped.map((line) => canvas.paint("dim", line)));
  }

  #draw(lines: () => string[]): void {
    if (this.#asking > 0 || this.#midLine) return;
    this.#gather();
    this.#region.draw(lines(), this.#kept.splice(0));
  }

  #clear(): void {
    this.#draw(() => []);
  }

  #frame(): void {
    this.#draw(() => this.#board.tasks.flatMap((task) => runningLines(task, this.#canvas)));
    if (this.#isBusy) return;
    this.#stop?.();
    this.#stop = undefined;
    this.#midLine = false;
  }

  /** Results, errors and users' own tasks write to the terminal too. The steps make way for them. */
  #start(): void {
    if (this.#stop) return;
    const timer = setInterval(() => this.#frame(), FRAME).unref();
    const writes = this.#shared.map((stream) => {
      const { write } = stream;
      stream.write = (text, ...rest) => {
        this.#clear();
        if (text.length > 0) this.#midLine = text.at(-1) !== "\n" && text.at(-1) !== 10;
        return write.call(stream, text, ...rest);
      };
      return { stream, write };
    });
    this.#stop = (): void => {
      clearInterval(timer);
      for (const { stream, write } of writes) stream.write = write;
    };
  }
}
