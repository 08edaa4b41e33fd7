import { bytes, count, duration } from "../util/figures.ts";
import { type BoardRow, isRunning, type Lane } from "./board.ts";
import type { Style } from "./style.ts";
import { clip, oneLine, someOf, width } from "./text.ts";

/** What steps are drawn with. `several` says that hosts need naming. */
export interface Canvas extends Style {
  now: number;
  several: boolean;
}

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const LEVELS = "▁▂▃▄▅▆▇█";
/** Times line up in this column, however wide the window is. */
const MARGIN = 78;
/** More hosts than this are drawn as a dot each, and only the slowest get a line. */
const MOST_LANES = 6;

function mark(state: Lane["state"], { paint, now }: Canvas): string {
  if (state === "started") return paint("cyan", SPINNER.charAt(Math.floor(now / 100) % SPINNER.length));
  return state === "done" ? paint("green", "✓") : paint("red", "✗");
}

function elapsed({ state, began, ms }: Lane, now: number): number {
  return state === "started" ? now - began : ms;
}

function timed(text: string, ms: number, running: boolean, { columns, paint }: Canvas): string {
  const time = running && ms < 120_000 ? `${(ms / 1000).toFixed(1)}s` : duration(ms);
  const left = clip(text, Math.min(columns - 1, MARGIN) - time.length - 1);
  const gap = Math.max(1, Math.min(columns - 1, MARGIN) - width(left) - time.length);
  return left + " ".repeat(gap) + paint("dim", time);
}

function bar(done: number, total: number, { columns, paint }: Canvas): string {
  const size = columns < 60 ? 6 : 16;
  const filled = Math.floor(size * Math.min(1, total > 0 ? done / total : 1));
  return paint("cyan", "█".repeat(filled)) + paint("dim", "░".repeat(size - filled));
}

function sparkline(values: number[], size: number): string {
  const length = Math.min(size, values.length);
  const chosen = Array.from(
    { length },
    (_, at) => values[Math.round((at * (values.length - 1)) / Math.max(1, length - 1))] ?? 0,
  );
  const top = Math.max(...chosen) || 1;
  return chosen.map((value) => LEVELS.charAt(Math.round((value / top) * (LEVELS.length - 1)))).join("");
}

/** How far a transfer or a warm-up has come. */
function gauge({ transfer, warming }: Lane, canvas: Canvas): string | undefined {
  const [first, last] = [warming[0], warming.at(-1)];
  if (first && last) {
    const curve = canvas.paint(
      "cyan",
      sparkline(
        warming.map(({ p99 }) => p99),
        12,
      ),
    );
    const fall = `p99 ${duration(first.p99)} → ${duration(last.p99)}`;
    const warm = last.workers === null ? [] : [`${last.warm}/${last.workers} workers warm`];
    return [...warm, fall, curve, count(last.requests, "request")].join("  ");
  }
  if (!transfer || transfer.sent >= transfer.total) return undefined;
  return `${bar(transfer.sent, transfer.total, canvas)} ${bytes(transfer.sent)} of ${bytes(transfer.total)}`;
}

/** A bar that a program draws with carriage returns is shown as it stands now. */
function outputLine(text: string): string {
  return oneLine(text.slice(0, 2000).split("\r").findLast(Boolean) ?? "");
}

function heading(task: BoardRow, indent: string, canvas: Canvas): string {
  const { title, lanes } = task;
  const failed = lanes.filter(({ state }) => state === "failed").flatMap(({ host }) => host ?? []);
  const done = lanes.filter(({ state }) => state === "done").length;
  const state = isRunning(task) ? "started" : done === lanes.length ? "done" : "failed";
  const hosts = lanes.length === 1 ? lanes[0]?.host : `${state === "started" ? `${done}/` : ""}${lanes.length} hosts`;
  const where =
    failed.length > 0 ? canvas.paint("red", `failed on ${someOf(failed, 2)}`) : canvas.paint("dim", hosts ?? "");
  const suffix = canvas.several && where ? `  ${where}` : "";
  const name = clip(
    oneLine(title),
    Math.max(12, Math.min(canvas.columns - 1, MARGIN) - indent.length - width(suffix) - 10),
  );
  const began = Math.min(...lanes.map((lane) => lane.began));
  const ms = Math.max(...lanes.map((lane) => lane.began + elapsed(lane, canvas.now))) - began;
  return timed(`${indent}${mark(state, canvas)} ${name}${suffix}`, ms, state === "started", canvas);
}

/** A step that has ended, with its parts. */
export function endedLines(task: BoardRow, canvas: Canvas, indent: string = ""): string[] {
  return [heading(task, indent, canvas), ...task.parts.flatMap((part) => endedLines(part, canvas, `${indent}  `))];
}

/** The step that a host is at, within `task`. */
function innermost(task: BoardRow, lane: Lane): { title: string | undefined; lane: Lane } {
  for (const part of task.parts) {
    const inner = part.lanes.find(({ host, state }) => host === lane.host && state === "started");
    if (inner) return { ...innermost(part, inner), title: part.title };
  }
  return { title: undefined, lane };
}

function laneLine(task: BoardRow, outer: Lane, nameWidth: number, canvas: Canvas): string {
  const { title, lane } = innermost(task, outer);
  const doing = [title && oneLine(title), canvas.paint("dim", outputLine(lane.tail.at(-1) ?? ""))].filter(Boolean);
  const name = clip(oneLine(outer.host ?? ""), nameWidth);
  const text = `  ${mark(outer.state, canvas)} ${name}${" ".repeat(nameWidth - width(name))}  `;
  if (outer.state !== "started") return timed(text, outer.ms, false, canvas);
  return text + (gauge(lane, canvas) ?? doing.join("  "));
}

function dots(lanes: Lane[], { columns, paint }: Canvas): string[] {
  const looks = { started: paint("cyan", "·"), done: paint("green", "●"), failed: paint("red", "✗") };
  const size = Math.max(1, Math.min(columns - 1, MARGIN) - 2);
  return Array.from({ length: Math.ceil(lanes.length / size) }, (_, row) => {
    return `  ${lanes
      .slice(row * size, (row + 1) * size)
      .map(({ state }) => looks[state])
      .join("")}`;
  });
}

/** A step that is running: on one host with its parts and the tail of its output, on several a line a host. */
export function runningLines(task: BoardRow, canvas: Canvas, indent: string = ""): string[] {
  const { lanes, parts } = task;
  const head = heading(task, indent, canvas);
  const [only] = lanes;
  if (!isRunning(task)) return [head];
  if (only && lanes.length === 1) {
    const inner = parts.slice(-MOST_LANES).flatMap((part) => runningLines(part, canvas, `${indent}  `));
    const tail = parts.length > 0 ? [] : only.tail.map((text) => canvas.paint("dim", `│ ${outputLine(text)}`));
    return [head, ...[gauge(only, canvas) ?? [], tail].flat().map((line) => `${indent}  ${line}`), ...inner];
  }
  const many = lanes.length > MOST_LANES;
  const shown = many ? lanes.filter(({ state }) => state === "started").slice(0, MOST_LANES) : lanes;
  const nameWidth = Math.min(24, Math.max(...shown.map(({ host = "" }) => width(host)), 0));
  return [head, ...(many ? dots(lanes, canvas) : []), ...shown.map((lane) => laneLine(task, lane, nameWidth, canvas))];
}
