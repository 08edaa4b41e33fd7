import uPlot from "uplot";
import { h, show, withAttributes } from "./dom.ts";
import { UNKNOWN } from "./format.ts";
import { colourOf } from "./marks.ts";

export interface PlotLine {
  /** It gives the line its colour. */
  slot: string;
  label: string;
  values: (number | null)[];
  dashed?: boolean;
}

export interface Drawing {
  xs: number[];
  lines: PlotLine[];
  marks: { x: number; label: string }[];
}

export interface Labels {
  title: string;
  /** The x axis holds seconds since 1970. */
  time: boolean;
  /** Names a place on the x axis. */
  place(x: number): string;
  value(y: number): string;
}

const HEIGHT = 168;
const FONT = "11px Inter, system-ui, sans-serif";
const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -1e6, End: 1e6 };

function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** A chart whose legend gives the latest values, or those under the pointer or the arrow keys. */
export class Plot {
  readonly element: HTMLElement;
  readonly #labels: Labels;
  readonly #area: HTMLElement;
  readonly #legend: HTMLElement = h("p.legend");
  readonly #place: HTMLElement = h("span.muted");
  #drawing: Drawing = { xs: [], lines: [], marks: [] };
  #chart: uPlot | undefined;
  #drawn = { shape: "", data: "" };

  constructor(labels: Labels) {
    this.#labels = labels;
    const label = `${labels.title}. The arrow keys read its values.`;
    this.#area = withAttributes(h("div.plot"), { tabindex: "0", role: "slider", "aria-label": label });
    this.element = h("figure", h("figcaption", h("h3", labels.title), this.#place), this.#area, this.#legend);
    this.#area.addEventListener("keydown", (event) => this.#step(event));
    this.#area.addEventListener("blur", () => this.#chart?.setCursor({ left: -10, top: -10 }));
    new ResizeObserver(() => this.#chart?.setSize({ width: this.#area.clientWidth, height: HEIGHT })).observe(
      this.#area,
    );
  }

  draw(drawing: Drawing): void {
    this.#drawing = drawing;
    const data: uPlot.AlignedData = [drawing.xs, ...drawing.lines.map(({ values }) => values)];
    const shape = [document.documentElement.dataset.theme, ...drawing.lines.map(({ slot, label }) => slot + label)];
    const drawn = { shape: shape.join(), data: JSON.stringify(drawing) };
    if (drawn.shape !== this.#drawn.shape) {
      this.#chart?.destroy();
      this.#chart = new uPlot(this.#options(), data, this.#area);
    } else if (drawn.data !== this.#drawn.data) this.#chart?.setData(data);
    this.#drawn = drawn;
    this.#area.dataset.marks = drawing.marks.map(({ label }) => label).join();
    this.#read();
  }

  #options(): uPlot.Options {
    const { time, value } = this.#labels;
    const axis = { stroke: colour("muted"), font: FONT, ticks: { show: false }, gap: 6 };
    const grid = { stroke: colour("line"), width: 1 };
    const series = this.#drawing.lines.map(({ slot, dashed }): uPlot.Series => {
      const stroke = colour(colourOf(slot));
      const look = dashed ? { dash: [4, 3], width: 1.25 } : { fill: `${stroke}1a`, width: 1.75 };
      return { stroke, ...look, points: { show: true, size: 4, fill: stroke, filter: lonePoints } };
    });
    const values = time ? { values: "{HH}:{mm}", incrs: [60, 120, 300, 600, 900, 1800] } : {};
    return {
      width: this.#area.clientWidth,
      height: HEIGHT,
      padding: [18, 12, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, ...(time ? { sync: { key: "time" } } : {}) },
      scales: { x: { time }, y: { range: (_chart, _least, most) => [0, most > 0 ? most * 1.08 : 1] } },
      axes: [
        { ...axis, ...values, grid: { show: false }, size: 24, space: 50 },
        { ...axis, grid, size: 50, space: 32, values: (_chart, ys) => ys.map((y) => (y === 0 ? "0" : value(y))) },
      ],
      series: [{}, ...series],
      hooks: { draw: [(chart) => this.#drawMarks(chart)], setCursor: [() => this.#read()] },
    };
  }

  #drawMarks(chart: uPlot): void {
    const { ctx, bbox } = chart;
    const scale = uPlot.pxRatio;
    ctx.save();
    ctx.strokeStyle = ctx.fillStyle = colour("muted");
    ctx.lineWidth = scale;
    ctx.setLineDash([2 * scale, 3 * scale]);
    ctx.font = `600 ${FONT.replace("11", String(11 * scale))}`;
    ctx.textAlign = "right";
    ctx.textBaseline = "bottom";
    // Where swaps crowd, the latest keeps its label.
    let free = Number.POSITIVE_INFINITY;
    for (const { x, label } of this.#drawing.marks.toReversed()) {
      const left = Math.round(Math.min(chart.valToPos(x, "x", true), bbox.left + bbox.width)) + 0.5;
      ctx.beginPath();
      ctx.moveTo(left, bbox.top - 2 * scale);
      ctx.lineTo(left, bbox.top + bbox.height);
      ctx.stroke();
      const { width } = ctx.measureText(label);
      const right = Math.min(left + width / 2, ctx.canvas.width);
      if (right > free) continue;
      ctx.fillText(label, right, bbox.top - 4 * scale);
      free = right - width - 6 * scale;
    }
    ctx.restore();
  }

  #index(): number {
    return this.#chart?.cursor.idx ?? this.#drawing.xs.length - 1;
  }

  #read(): void {
    const { xs, lines } = this.#drawing;
    const index = this.#index();
    const x = xs[index];
    const place = x === undefined ? "" : this.#labels.place(x);
    const readings = lines.map((line) => {
      const y = line.values[index] ?? null;
      return { ...line, text: y === null ? UNKNOWN : this.#labels.value(y) };
    });
    show(this.#place, place);
    show(
      this.#legend,
      ...readings.map(({ slot, label, dashed, text }) =>
        h("span", h(`i.${colourOf(slot)}${dashed ? ".dashed" : ""}`), `${label} `, h("b", text)),
      ),
    );
    withAttributes(this.#area, {
      "aria-valuemin": "0",
      "aria-valuemax": String(xs.length - 1),
      "aria-valuenow": String(index),
      "aria-valuetext": [place, ...readings.map(({ label, text }) => `${label} ${text}`)].join(", "),
    });
  }

  #step(event: KeyboardEvent): void {
    const step = STEPS[event.key];
    const { xs } = this.#drawing;
    const x = xs[Math.max(0, Math.min(xs.length - 1, this.#index() + (step ?? 0)))];
    if (step === undefined || x === undefined || event.altKey) return;
    event.preventDefault();
    this.#chart?.setCursor({ left: this.#chart.valToPos(x, "x"), top: 10 });
  }
}

/** A value between two gaps makes no line, so it gets a dot. */
function lonePoints(chart: uPlot, series: number): number[] {
  const values = Array.from<number | null | undefined>(chart.data[series] ?? []);
  const has = (index: number): boolean => typeof values[index] === "number";
  return [...values.keys()].filter((index) => has(index) && !has(index - 1) && !has(index + 1));
}
