import type { Prompt } from "../host/transport.ts";
import { count } from "../model/figures.ts";
import { Board } from "./board.ts";
import type { Listener, SlotsEvent } from "./events.ts";
import { plainLines } from "./plain.ts";
import { Region } from "./region.ts";
import { type Canvas, endedLines, runningLines } from "./steps.ts";
import { type Screen, styleOf, type Tone } from "./style.ts";

export interface Terminal extends Screen {
  write(text: string | Uint8Array, ...rest: never[]): boolean;
}

const FRAME = 100;
/** Of the notes that hosts give together, this many are shown. */
const MOST_NOTES = 4;
const TONES: Partial<Record<SlotsEvent["type"], Tone>> = { target: "bold", warning: "yellow", note: "dim" };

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
  #tone: Tone | undefined;
  #notes: number = 0;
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
    this.#describe = plainLines((line) => this.#kept.push(styleOf(screen).paint(this.#tone, line)), "normal");
  }

  readonly listener: Listener = (event) => {
    this.#start();
    if (event.type === "target") this.#several = event.hosts.length > 1;
    const taken = this.#board.take(event, performance.now());
    if (taken && !(this.#verbose && event.type === "output")) return;
    this.#harvest();
    if (event.type === "note" && event.host !== undefined && !this.#verbose && ++this.#notes > MOST_NOTES) return;
    this.#tone = TONES[event.type];
    this.#describe(event);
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
    if (this.#midLine && this.#board.tasks.length + this.#kept.length > 0) this.#screen.write("\n");
    this.#clear();
    this.#stop?.();
    this.#stop = undefined;
  }

  get #canvas(): Canvas {
    const several = this.#several || this.#board.tasks.some(({ lanes }) => lanes.length > 1);
    return { ...styleOf(this.#screen), now: performance.now(), several };
  }

  #harvest(): void {
    const canvas = this.#canvas;
    const ended = this.#board.harvest();
    if (ended.length > 0) this.#sumUpNotes();
    this.#kept.push(...ended.flatMap((task) => endedLines(task, canvas)));
  }

  #sumUpNotes(): void {
    const more = this.#notes - MOST_NOTES;
    if (more > 0) this.#kept.push(this.#canvas.paint("dim", `… and ${count(more, "more line")}; --verbose shows all`));
    this.#notes = 0;
  }

  #draw(lines: () => string[]): void {
    if (this.#asking > 0 || this.#midLine) return;
    this.#sumUpNotes();
    this.#harvest();
    this.#region.draw(lines(), this.#kept.splice(0));
  }

  #clear(): void {
    this.#draw(() => []);
  }

  #frame(): void {
    this.#draw(() => this.#board.tasks.flatMap((task) => runningLines(task, this.#canvas)));
    if (this.#board.tasks.length > 0 || this.#kept.length > 0) return;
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
